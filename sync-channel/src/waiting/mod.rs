//! The parts that the queue and the rendezvous both use to keep track of waiters.
//!
//! - `list.rs`: `WaitList`, a first-in, first-out list of waiters.
//! - `signal.rs`: `Signal`, the futex word on which a `select` or a rendezvous waiter sleeps.

mod list;
mod signal;

use std::panic::{self, AssertUnwindSafe};
use std::task::Waker;

pub(crate) use list::{Id, WaitList, Waiter};
pub(crate) use signal::{Selector, Signal, State, WakeOutcome};

/// What a waiter finds when it checks the channel a last time, after registering for a wake-up.
///
/// The order of the variants matters: a `select` acts on the minimum over its arms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum FinalCheck {
    /// The operation may succeed now, so the waiter must not sleep.
    Ready,
    /// The operation is blocked, and a wake-up may be lost. The waiter must check again by itself,
    /// after a timeout.
    MayMissWake,
    /// The operation is blocked, and any thread that unblocks it will see the registration.
    WillBeWoken,
}

impl Waiter for Waker {
    fn is_waiting(&self) -> bool {
        true
    }
}

/// Wakes a task. The caller must hold no lock, since a waker may use the channel.
///
/// If the waker panics, the panic hook runs as usual, and the panic is caught here. The caller may
/// be holding an item and have more waiters to wake, and unwinding would lose both.
pub(crate) fn wake(task: Waker) {
    let _ = panic::catch_unwind(AssertUnwindSafe(|| task.wake()));
}
