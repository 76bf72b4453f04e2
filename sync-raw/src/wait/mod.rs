//! The one policy for waiting: whether to spin, for how long, and when to sleep instead.
//!
//! This is spin-then-park, with adaptive spinning. A thread spins for about as long as sleeping and
//! being woken would cost in CPU time, so that a wait costs at most twice the better choice. It
//! keeps an [`Account`] of what each way of spinning has saved and wasted, and leaves out those
//! that lose. Nothing here asks how many CPUs there are: on one CPU, under a quota or behind a
//! steady trickle, spinning simply does not pay.
//!
//! | Waiting for | Call | Before it sleeps, a thread |
//! |-------------|------|----------------------------|
//! | a lock | [`for_lock`] | spins briefly and then yields, and backs off if it keeps colliding on a busy lock |
//! | an rwlock | [`backing_off`] | spins, with pauses that grow |
//! | the other end of a queue | [`for_stream`] | waits as for an event, or for longer if that end has a waiter too |
//! | an event | [`for_event`] | spins briefly and then yields, for longer if it has just woken somebody |
//!
//! Where many cores want one lock, they form a [`Crowd`], and look at it one after another.
//!
//! [`times`] has every tuned time, and [`grace`] limits how long a lock is kept for a waiter. The sleep
//! itself is on a [`futex`], or on an [`EventCount`] made of one.

mod account;
mod crowd;
mod deadline;
mod event;
mod event_count;
pub mod futex;
pub mod grace;
mod lock;
mod spin;
mod stream;
pub mod times;
mod yielding;

pub use account::Account;
pub use crowd::{Crowd, Idling, NAPPING};
pub use deadline::Deadline;
pub use event::{expect_reply, for_event};
pub use event_count::{EventCount, HEARTBEAT, SharedEventCount, Ticket};
pub use lock::{Approach, after_collision, backing_off, for_busy_lock, for_lock};
pub use spin::{pause, pause_briefly, spin, yield_until};
pub use stream::{Stream, for_stream};
