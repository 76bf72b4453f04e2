//! The mutex as a queue of waiters for something else.
//!
//! A waiter that slept while it held a lock would block everybody whenever it could not run. So a
//! holder that must wait *disowns* the mutex: it leaves it locked, notes that somewhere, and queues
//! for it again. Whoever ends the wait takes the note and unlocks. All sleepers thus get the
//! mutex's fairness, and none of them holds anything.
//!
//! A hold can bear a [`Label`], which comes and goes with it at no further cost.

use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use sync_raw::internal::wait::Deadline;
use sync_raw::internal::{const_fn, sys};

use super::word::{self, FREE, HELD, Label, PLAIN};
use super::{RawMutex, Spin, Woke, queue, waiter};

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

    /// The same, with a label. No later `SeqCst` load passes a success.
    pub fn try_acquire_as(&self, label: Label) -> bool {
        let (mutex, held) = (&self.0, HELD | label as u32);
        let take = |word| (word & HELD == 0).then_some(word | held);
        if let Err(word) = mutex.word.try_update(sys::FENCING, Relaxed, take) {
            if !mutex.take_lapsed_offer(word) {
                return false;
            }
            mutex.word.fetch_or(held, sys::FENCING);
        }
        sys::implied_fence();
        true
    }

    /// The same, which also fails if the mutex is free but has lately had waiters.
    #[inline]
    pub fn attempt_as(&self, label: Label) -> bool {
        let held = HELD | label as u32;
        let holds = self.0.word.compare_exchange(FREE, held, sys::FENCING, Relaxed).is_ok();
        if holds {
            sys::implied_fence();
        }
        holds
    }

    /// The label of the present hold. All that was done under an earlier label is visible.
    #[inline]
    pub fn label(&self) -> Option<Label> {
        word::label(self.0.word.load(SeqCst))
    }

    /// For the holder, before it disowns the mutex. It includes
    /// [`expect_sleepers`](Self::expect_sleepers).
    pub fn drop_label(&self) {
        // Release pairs with the load in `label`.
        self.0.word.update(Release, Relaxed, |word| word::fully_fenced(word & PLAIN));
    }

    /// The start of a wait, which ends early if the mutex `is_disowned`.
    #[inline]
    pub fn spin_unless(
        &self,
        length: Spin,
        deadline: Deadline,
        is_disowned: impl Fn() -> bool,
    ) -> bool {
        waiter::spin(&self.0, length, deadline, is_disowned)
    }

    /// Returns whether the caller holds the mutex. It asks for a hand-off once `starves_at` has passed.
    #[inline]
    pub fn sleep_until(&self, deadline: Deadline, starves_at: Deadline) -> bool {
        waiter::sleep_until(&self.0, deadline, starves_at, None)
    }

    /// The same, for a waiter that must not sleep behind a hold with that `label`.
    #[inline]
    pub fn sleep_unless(&self, label: Label, deadline: Deadline, starves_at: Deadline) -> bool {
        waiter::sleep_until(&self.0, deadline, starves_at, Some(label))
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
    pub unsafe fn release(&self) -> Woke {
        self.0.release()
    }

    /// For the holder. Whether [`release_fast`](Self::release_fast) will do.
    #[inline]
    pub fn can_release_fast(&self, label: Label) -> bool {
        sys::load_own(&self.0.word) == HELD | label as u32 && self.0.queue.load(Relaxed) == 0
    }

    /// A store and a [`light_fence`](sys::light_fence). Unless it returns true, the caller must go on to
    /// [`wake_late_waiters`](Self::wake_late_waiters).
    ///
    /// # Safety
    ///
    /// The caller holds the mutex, and has just found that it [`can_release_fast`](Self::can_release_fast).
    #[inline]
    pub unsafe fn release_fast(&self) -> bool {
        self.0.store_free(FREE) == 0
    }

    /// The rest of a release.
    pub fn wake_late_waiters(&self) {
        self.0.wake_if_needed(self.0.queue.load(Relaxed));
    }

    /// Hands the mutex to a sleeper, if there is one.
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
    pub fn looks_free(&self) -> bool {
        self.0.word.load(Relaxed) & HELD == 0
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
