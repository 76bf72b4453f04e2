//! The mutex as a queue of waiters for something else.
//!
//! A waiter that slept while it held a lock would block everybody whenever it could not run. So a
//! holder that must wait *disowns* the mutex: it leaves it locked, notes that somewhere, and queues
//! for it again. Whoever ends the wait takes the note and unlocks. All sleepers thus get the
//! mutex's fairness, and none of them holds anything.

use std::sync::atomic::Ordering::Relaxed;

use sync_raw::internal::const_fn;
use sync_raw::internal::wait::Deadline;

use super::word::HELD;
use super::{RawMutex, waiter};

/// A mutex that any thread may release, and that the diagnostics do not see.
#[derive(Debug, Default)]
pub struct OwnerlessMutex(RawMutex);

impl OwnerlessMutex {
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

    /// The start of a wait, which ends early if the mutex `is_disowned`.
    #[inline]
    pub fn spin_unless(&self, deadline: Deadline, is_disowned: impl Fn() -> bool) -> bool {
        waiter::spin(&self.0, waiter::in_crowd(&self.0), deadline, |_| is_disowned())
    }

    /// Returns whether the caller holds the mutex. It asks for a hand-off once `starves_at` has passed.
    #[inline]
    pub fn sleep_until(&self, deadline: Deadline, starves_at: Deadline) -> bool {
        waiter::sleep_until(&self.0, deadline, starves_at)
    }

    /// For the holder, before it disowns the mutex. Sleepers then need no timer.
    #[inline]
    pub fn expect_sleepers(&self) {
        self.0.expect_sleepers();
    }

    /// # Safety
    ///
    /// The caller holds the mutex, or has taken over a disowned one.
    #[inline]
    pub unsafe fn release(&self) {
        self.0.release();
    }

    /// Only a hint.
    #[inline]
    pub fn looks_free(&self) -> bool {
        self.0.word.load(Relaxed) & HELD == 0
    }

    /// Only a hint.
    #[inline]
    pub fn has_waiters(&self) -> bool {
        self.0.has_waiters()
    }
}
