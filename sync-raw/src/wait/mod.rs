//! The one policy for waiting: whether to spin, for how long, and when to sleep instead.
//!
//! A thread spins for about as long as sleeping and being woken would cost in CPU time, so that a
//! wait costs at most twice the better choice. It keeps an [`Account`] of what each way of spinning
//! has saved and wasted, and leaves out those that lose. Nothing here asks how many CPUs there are:
//! on one CPU, under a quota or behind a steady trickle, spinning simply does not pay.
//!
//! | Waiting for | Call | Before it sleeps, a thread |
//! |-------------|------|----------------------------|
//! | a lock | [`for_lock`] | spins briefly and then yields, and backs off if it keeps fighting over a busy lock |
//! | an rwlock | [`for_rwlock`] | spins, or yields if it collides often, and backs off from a flurry of writes |
//! | an event | [`for_event`] | spins briefly and then yields, for longer if it has just woken somebody |
//!
//! [`times`] has every tuned time, and [`grace`] limits how long a lock is kept for a waiter.

mod account;
mod event;
pub mod grace;
mod lock;
mod rwlock;
mod spin;
pub mod times;
mod yielding;

pub use account::Account;
pub use event::{expect_reply, for_event};
pub use lock::{Approach, after_collision, for_busy_lock, for_lock};
pub use rwlock::{as_reader, back_off_from_a_flurry, for_rwlock, for_rwlock_if};
pub use spin::{pause, spin, yield_until};
