//! The mutex as a line of waiters for something else.
//!
//! A waiter that slept while it held a lock would block everybody whenever it could not run. So the
//! thread at the head of a line that must wait *parks* the line: it leaves it locked, notes that
//! somewhere, and queues for it again. Whoever ends the wait takes the note and releases the line. All
//! sleepers thus get the mutex's fairness, and none of them holds anything.

use std::sync::atomic::Ordering::Relaxed;

use sync_raw::const_fn;
use sync_raw::deadline::Deadline;

use super::{RawMutex, Woke, queue, waiter};

/// A mutex that any thread may release, and that the diagnostics do not see.
#[derive(Debug, Default)]
pub struct Line(RawMutex);

impl Line {
    const_fn! {
        /// A free line.
        pub const fn new() -> Self {
            Self(RawMutex::new())
        }
    }

    /// Returns whether the caller holds the line.
    #[inline]
    pub fn try_acquire(&self) -> bool {
        self.0.try_acquire()
    }

    /// The start of a wait, which ends early if the line `is_parked`.
    #[inline]
    pub fn spin_unless(&self, deadline: Deadline, is_parked: impl Fn() -> bool) -> bool {
        waiter::spin(&self.0, deadline, is_parked)
    }

    /// Returns whether the caller holds the line. It asks for a hand-off once `starves_at` has passed.
    #[inline]
    pub fn sleep_until(&self, deadline: Deadline, starves_at: Deadline) -> bool {
        waiter::sleep_until(&self.0, deadline, starves_at)
    }

    /// For the holder, before it parks the line. Sleepers then need no timer.
    #[inline]
    pub fn expect_sleepers(&self) {
        self.0.expect_sleepers();
    }

    /// # Safety
    ///
    /// The caller holds the line, or has taken over a parked one.
    #[inline]
    pub unsafe fn release(&self) -> Woke {
        self.0.release()
    }

    /// Hands the line to a sleeper, if there is one.
    ///
    /// # Safety
    ///
    /// As for [`release`](Self::release).
    #[inline]
    pub unsafe fn release_fairly(&self) -> Woke {
        self.0.release_fairly()
    }

    /// Only a hint.
    #[inline]
    pub fn has_waiters(&self) -> bool {
        self.0.has_waiters()
    }

    /// Whether a release would call the kernel. Only a hint.
    #[inline]
    pub fn needs_wake(&self) -> bool {
        queue::needs_wake(self.0.queue.load(Relaxed))
    }
}
