//! The mutex as a line of waiters for something else.
//!
//! A waiter that slept while it held a lock would block everybody whenever it could not run. So the
//! thread at the head of a line that must wait *parks* the line: it leaves it locked, notes that
//! somewhere, and queues for it again. Whoever ends the wait takes the note and releases the line. All
//! sleepers thus get the mutex's fairness, and none of them holds anything.
//!
//! A hold can bear a [`Label`], which comes and goes with it at no further cost.

use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use sync_raw::deadline::Deadline;
use sync_raw::{const_fn, shim};

use super::word::{self, FREE, HELD, Label, PLAIN};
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

    /// The same, with a label. No later `SeqCst` load passes a success.
    #[inline]
    pub fn try_acquire_as(&self, label: Label) -> bool {
        let held = HELD | label as u32;
        let holds = match self.0.word.compare_exchange(FREE, held, shim::FENCING, Relaxed) {
            Ok(_) => true,
            Err(word) => word::label(word).is_none() && self.try_acquire_used(word, label),
        };
        if holds {
            shim::implied_fence();
        }
        holds
    }

    /// A `word` can be free and yet show traces of waiters.
    #[inline(never)]
    fn try_acquire_used(&self, word: u32, label: Label) -> bool {
        let (line, held) = (&self.0, HELD | label as u32);
        if word & HELD == 0 {
            return line.word.compare_exchange(word, word | held, shim::FENCING, Relaxed).is_ok();
        }
        let holds = line.take_lapsed_offer();
        if holds {
            line.word.fetch_or(held, shim::FENCING);
        }
        holds
    }

    /// The label of the present hold. All that was done under an earlier label is visible.
    #[inline]
    pub fn label(&self) -> Option<Label> {
        word::label(self.0.word.load(SeqCst))
    }

    /// For the holder, before it parks the line. It includes [`expect_sleepers`](Self::expect_sleepers).
    pub fn drop_label(&self) {
        // Release pairs with the load in `label`.
        self.0.word.update(Release, Relaxed, |word| word::fully_fenced(word & PLAIN));
    }

    /// The start of a wait, which ends early if the line `is_parked`.
    #[inline]
    pub fn spin_unless(&self, deadline: Deadline, is_parked: impl Fn() -> bool) -> bool {
        waiter::spin(&self.0, deadline, is_parked)
    }

    /// Returns whether the caller holds the line. It asks for a hand-off once `starves_at` has passed.
    #[inline]
    pub fn sleep_until(&self, deadline: Deadline, starves_at: Deadline) -> bool {
        waiter::sleep_until(&self.0, deadline, starves_at, None)
    }

    /// The same, for a waiter that must not sleep behind a hold with that `label`.
    #[inline]
    pub fn sleep_unless(&self, label: Label, deadline: Deadline, starves_at: Deadline) -> bool {
        waiter::sleep_until(&self.0, deadline, starves_at, Some(label))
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

    /// Only a [`light_fence`](shim::light_fence) is sure to follow it.
    ///
    /// # Safety
    ///
    /// The line is held with that `label`, and the caller has taken over that hold.
    #[inline]
    pub unsafe fn release_as(&self, label: Label) {
        self.0.release_expecting(HELD | label as u32);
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
