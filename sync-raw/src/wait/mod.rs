//! How a thread waits: it spins for as long as a sleep would cost (12 µs), and then sleeps.
//!
//! At worst a wait then costs about twice as much as the better of the two choices would have.
//! [`Spin`] implements this, with three refinements:
//!
//! - **Back-off.** The pauses between a spinner's attempts grow, because each attempt takes a cache
//!   line away from the thread that the spinner is waiting for.
//! - **A spin budget.** Each thread records the time that its spins have saved and spent, and cuts
//!   its spins short while the budget is exhausted. So the policy need not count CPUs: on one CPU,
//!   under a CPU quota, or when events come in a slow, steady trickle, spins fail and the thread
//!   soon stops making them.
//! - **Throttling.** When many cores spin for one lock, their attempts are spaced out in time.
//!
//! Read the files in this order:
//!
//! 1. [`times`]: every tuned time, with its reason. `deadline`: when a waiter gives up.
//! 2. `policy`: [`Spin`]. It uses `budget` and `throttle`.
//! 3. `yielding`: [`await_partner`], the variant for queues and channels, which also yields the
//!    CPU.
//! 4. `spin`: spins of a fixed length, and polling.
//! 5. [`futex`]: the sleep itself. `event_count`: [`EventCount`], a futex for any condition.
//! 6. `recheck`: the *re-check*, a timed sleep that makes up for an unlock with no fence. That file
//!    gives the race, which would otherwise lose a wake-up.
//! 7. [`hand_off`]: the time limit on a *hand-off*, in which an unlock reserves the lock for a
//!    waiter. The reservation can be revoked, and it expires.
//!
//! The spin budgets (thread-locals) and the throttling table (a static) affect only timing. No
//! lock's safety depends on them, or on the clock.

mod budget;
mod deadline;
mod event_count;
pub mod futex;
pub mod hand_off;
mod policy;
mod recheck;
mod spin;
mod throttle;
pub mod times;
mod yielding;

pub use deadline::Deadline;
pub use event_count::{EventCount, HEARTBEAT, SharedEventCount, Ticket};
pub use futex::SHORT_SLEEP;
pub use policy::Spin;
pub use recheck::Recheck;
pub use spin::{poll, poll_for_long, spin};
pub use throttle::Idling;
pub use yielding::{PartnerStatus, await_partner};
