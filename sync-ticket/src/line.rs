//! How to stand in a line whose members may not all have a CPU.
//!
//! A lock that serves in order stalls whenever the next in line is not running. With more threads
//! than CPUs that soon means a context switch for every acquisition, because each thread rejoins the
//! line at once and then yields from within it. So a thread that had to yield while it waited yields
//! once more just after it unlocks, when it holds no place. The line drains until only running
//! threads are in it, and nobody's turn changes.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use sync_raw::backoff::Budget;
use sync_raw::const_fn;
use sync_raw::deadline::Deadline;
use sync_raw::shim::{self, atomic::AtomicBool};

/// A line that stands still for longer than this probably waits for a thread without a CPU.
const SPIN: Duration = Duration::from_micros(5);

/// How a wait went.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wait {
    Smooth,
    Stalled,
}

/// Polls, then yields, until `is_done`.
#[inline]
pub(crate) fn wait_until(mut is_done: impl FnMut() -> bool) -> Wait {
    if Budget::new(SPIN, Deadline::NEVER).poll(&mut is_done) {
        return Wait::Smooth;
    }
    while !is_done() {
        shim::yield_now();
    }
    Wait::Stalled
}

/// A note from the holder to its own unlock. The lock orders every access.
#[derive(Debug)]
pub(crate) struct Courtesy {
    is_owed: AtomicBool,
}

impl Courtesy {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { is_owed: AtomicBool::new(false) }
        }
    }

    /// For a thread that has just acquired the lock.
    #[inline]
    pub(crate) fn note(&self, wait: Wait) {
        if wait == Wait::Stalled {
            self.is_owed.store(true, Relaxed);
        }
    }

    /// Calls `unlock`, and then steps aside if the holder's wait had stalled.
    #[inline]
    pub(crate) fn unlock_with(&self, unlock: impl FnOnce()) {
        if self.is_owed.load(Relaxed) {
            self.unlock_and_step_aside(unlock);
        } else {
            unlock();
        }
    }

    #[cold]
    fn unlock_and_step_aside(&self, unlock: impl FnOnce()) {
        self.is_owed.store(false, Relaxed);
        unlock();
        shim::step_aside();
    }
}
