//! The mutex as a part of another type: no data, no guard, and no reports to the diagnostics.

use std::sync::atomic::Ordering::AcqRel;

use sync_raw::internal::const_fn;
use sync_raw::internal::wait::Deadline;

use super::word::{HELD, OFFERED};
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
        self.0.acquire_in_crowd(deadline)
    }

    /// Fails only if a thread has held the mutex during the call.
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

    /// Whether no thread holds the mutex. If so, the caller sees what earlier holders did, and later ones see what it has done.
    pub fn is_idle(&self) -> bool {
        // Adding nothing takes a place among the word's changes, as a lock and an unlock would, but keeps nobody out.
        self.0.word.fetch_add(0, AcqRel) & (HELD | OFFERED) != HELD
    }

    /// For the models: a wait without its spin, which asks for a hand-off once `starves_at` has passed.
    pub fn sleep_until(&self, deadline: Deadline, starves_at: Deadline) -> bool {
        waiter::sleep_until(&self.0, deadline, starves_at)
    }

    /// For the models: makes the holder's next unlocks fenced.
    pub fn expect_sleepers(&self) {
        self.0.expect_sleepers();
    }
}
