//! What both kinds of channel use to keep track of those who wait.

mod list;
mod signal;

use std::panic::{self, AssertUnwindSafe};
use std::task::Waker;

pub(crate) use list::{Id, WaitList, Waiter};
pub(crate) use signal::{Selector, Signal, State, WakeOutcome};

/// What a waiter finds when it looks once more, after asking for a wake-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum FinalCheck {
    /// It can go on.
    Ready,
    /// It cannot, and no wake-up is certain. It must look again by itself.
    MayMissWake,
    /// It cannot, and whoever changes that will see its request.
    WillBeWoken,
}

impl Waiter for Waker {
    fn is_waiting(&self) -> bool {
        true
    }
}

/// Wakes a task. The caller holds no lock, since a waker may use the channel.
///
/// A waker's panic is printed as usual, and ends here. The caller may have an item in hand and more
/// waiters to wake, and unwinding would lose both.
pub(crate) fn wake(task: Waker) {
    let _ = panic::catch_unwind(AssertUnwindSafe(|| task.wake()));
}
