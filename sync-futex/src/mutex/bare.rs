//! The mutex as a part of another type: no data, no guard, and no reports to the diagnostics (the
//! optional deadlock detection, lock-order checks and profiling in `sync-watch`).

use std::sync::atomic::Ordering::AcqRel;

use sync_raw::internal::const_fn;
use sync_raw::internal::wait::Deadline;

use super::word::{HANDED_OFF, HELD};
use super::{RawMutex, waiter};

/// A mutex that the diagnostics do not see.
#[derive(Debug, Default)]
pub struct BareMutex(RawMutex);

impl BareMutex {
    const_fn! {
        /// A free mutex.
        pub const fn new() -> Self {
            Self(RawMutex::new())
        }
    }

    /// Returns whether the caller holds the mutex.
    #[inline]
    pub fn try_acquire(&self) -> bool {
        self.0.try_acquire()
    }

    /// Returns false if the deadline came first.
    #[inline]
    pub fn acquire_until(&self, deadline: Deadline) -> bool {
        self.0.acquire_throttled(deadline)
    }

    /// Tries to lock, and fails only if a thread has owned the mutex during the call. If the mutex
    /// is handed off to a waiter, this waits until the hand-off is accepted or expires.
    pub fn acquire_unless_owned(&self) -> bool {
        self.0.acquire_unless_owned()
    }

    /// # Safety
    ///
    /// The caller holds the mutex.
    #[inline]
    pub unsafe fn release(&self) {
        self.0.release();
    }

    /// Whether no thread owns the mutex. If so, the caller sees what earlier holders did, and later
    /// holders see what the caller did before this call.
    pub fn is_idle(&self) -> bool {
        // Adding zero is a read-modify-write, so it is ordered among the locks and unlocks, but it
        // blocks no thread. Acquire pairs with the last unlock, and Release with the next lock.
        self.0.word.fetch_add(0, AcqRel) & (HELD | HANDED_OFF) != HELD
    }

    /// For the model checkers: waits without the first spin, and requests a hand-off once
    /// `starves_at` has passed.
    pub fn sleep_until(&self, deadline: Deadline, starves_at: Deadline) -> bool {
        waiter::sleep_until(&self.0, deadline, starves_at)
    }

    /// For the model checkers: makes the next unlocks fenced. The caller holds the mutex.
    pub fn expect_sleepers(&self) {
        self.0.expect_sleepers();
    }
}
