//! The one policy for waiting: spin for as long as a sleep would cost, and then sleep.
//!
//! That makes a wait cost about twice the better choice at worst. [`Spin`] does it, with three refinements:
//!
//! - The pauses between a spinner's looks grow, since each look takes a cache line from the thread that it waits for.
//! - Each thread keeps an account of what its spins have saved and wasted, and cuts them short while that is in debt.
//!   So nothing asks how many CPUs there are: on one CPU, under a quota or behind a steady trickle, spinning does not pay.
//! - Where many cores spin for one lock, they take turns to look at it.
//!
//! A thread that waits for the other end of a queue or a channel may also yield, in [`await_partner`].
//!
//! The sleep itself is on a [`futex`], or on an [`EventCount`] made of one. A [`Recheck`] cuts it short if the waiter may
//! have been overlooked, and [`hand_off`] limits how long a lock is kept for a waiter. [`times`] has every tuned time.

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
pub use futex::NAPPING;
pub use policy::Spin;
pub use recheck::Recheck;
pub use spin::{poll, poll_for_long, spin};
pub use throttle::Idling;
pub use yielding::await_partner;
