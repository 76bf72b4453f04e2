//! Blocked threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use loom::sync::Notify;

#[derive(Debug)]
pub(super) struct Parker {
    thread: loom::thread::Thread,
    is_parked: AtomicBool,
}

impl Parker {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self { thread: loom::thread::current(), is_parked: AtomicBool::new(false) })
    }

    pub(super) fn park(&self) {
        self.is_parked.store(true, Relaxed);
        loom::thread::park();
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
