//! Blocked threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use loom::sync::Notify;

/// Parks one thread. loom's `unpark` orders memory and also ends other kinds of blocking, so it is
/// called only on a thread that is parked here.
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

    /// For the thread that has parked. Returns whether something other than `unpark` has ended that.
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
    /// Nothing: its deadline will come.
    Deadline,
    /// A wake, or a re-check, which has no effect until something has changed.
    Recheck(Arc<Parker>),
    /// A wake, unless loom chooses a spurious return.
    WakeOrSpurious(Notify),
    Wake(Arc<Parker>),
}
