//! Blocked threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use loom::sync::Notify;

/// Parks one thread. loom's `unpark` orders memory, and also wakes a thread that is blocked on
/// something other than `park`. So `is_parked` ensures that it is called only on a thread that is
/// parked here.
#[derive(Debug)]
pub(super) struct Parker {
    thread: loom::thread::Thread,
    is_parked: AtomicBool,
}

impl Parker {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self { thread: loom::thread::current(), is_parked: AtomicBool::new(false) })
    }

    #[track_caller]
    pub(super) fn park(&self) {
        self.is_parked.store(true, Relaxed);
        loom::thread::park();
    }

    /// Called by the thread itself after `park` has returned. Returns true if the cause was not
    /// this parker's `unpark`, but an `unpark` in the user's model.
    #[cfg(not(sync_kit_models))]
    pub(super) fn cancel(&self) -> bool {
        self.is_parked.swap(false, Relaxed)
    }

    pub(super) fn unpark(&self) {
        if self.is_parked.swap(false, Relaxed) {
            self.thread.unpark();
        }
    }
}

/// A thread in a futex wait.
#[derive(Debug)]
pub(super) struct Sleeper {
    pub(super) is_woken: AtomicBool,
    pub(super) blocker: Blocker,
}

/// What a sleeper blocks on.
#[derive(Debug)]
pub(super) enum Blocker {
    /// The wait has a deadline, so the sleeper only yields, and times out unless woken meanwhile.
    Deadline,
    /// A wake, or the re-check timer. A re-check is pointless while nothing has changed, so it is
    /// treated as a round of a waiting loop (see `idle`).
    Recheck(Arc<Parker>),
    /// A wake, unless loom chooses a spurious return.
    WakeOrSpurious(Notify),
    /// Only a wake.
    Wake(Arc<Parker>),
}
