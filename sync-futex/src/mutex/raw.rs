//! The mutex's fast paths, and its face for lock_api.
//!
//! Locking is one test-and-set on the lock word, and unlocking a plain store. Without a fence after
//! that store, unlock can miss a waiter's latest write to `queue`; the waiter's
//! [`Recheck`](sync_raw::internal::wait::Recheck) covers that.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{fmt, iter};

use sync_raw::internal::hooks::{Mode, Tag};
use sync_raw::internal::wait::futex::Futex;
use sync_raw::internal::wait::{self, Deadline, Spin};
use sync_raw::internal::{GuardState, const_fn, raw_mutex, sys};

use super::queue::{has_waiters, needs_wake, wants_handoff};
use super::waiter;
use super::word::{FREE, HELD, OFFERED, PLAIN, end_of_offer, is_offered};

/// The lock of a [`Mutex`](crate::Mutex), without data.
#[repr(C)]
pub struct RawMutex {
    pub(super) word: Futex,
    pub(super) queue: Futex,
    /// The methods of this type itself do not report to it, so other locks can be built on them.
    pub(crate) tag: Tag,
}

impl RawMutex {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { word: Futex::new(0), queue: Futex::new(0), tag: Tag::new() }
        }
    }

    #[inline]
    pub(super) fn attempt(&self) -> bool {
        // Acquire pairs with the Release of every unlock.
        self.word.fetch_or(HELD, Acquire) & HELD == 0
    }

    #[inline]
    pub(crate) fn try_acquire(&self) -> bool {
        self.attempt() || self.take_lapsed_offer(self.word.load(Relaxed))
    }

    /// Fails only if a thread has held the lock during the call. It waits for nobody but a waiter to whom
    /// the lock is on offer, and for no longer than that lasts.
    #[cold]
    pub(crate) fn acquire_unless_owned(&self) -> bool {
        let offer = || Some(self.word.load(Relaxed)).filter(|&word| is_offered(word));
        if self.try_acquire() {
            return true;
        } else if let Some(end) = offer().and_then(end_of_offer) {
            wait::poll(end, || offer().is_none());
        }
        iter::from_fn(offer).any(|word| self.take_offer(word))
    }

    #[inline]
    fn take_lapsed_offer(&self, word: u32) -> bool {
        is_offered(word) && self.has_lapsed(word) && self.take_offer(word)
    }

    /// Whether anybody may take the offer in `word`.
    #[cold]
    fn has_lapsed(&self, word: u32) -> bool {
        !self.has_waiters() || end_of_offer(word).is_none()
    }

    pub(super) fn take_offer(&self, word: u32) -> bool {
        // Acquire pairs with the Release in `leave`.
        self.word.compare_exchange(word, word & PLAIN, Acquire, Relaxed).is_ok()
    }

    #[inline]
    fn wait(&self, deadline: Deadline) -> bool {
        if deadline != Deadline::NEVER {
            return waiter::acquire_until(self, waiter::throttled(self), deadline);
        }
        // This call has no deadline to pass, which keeps the inlined `lock` small.
        waiter::acquire(self);
        true
    }

    #[inline]
    fn is_held(&self) -> bool {
        let word = self.word.load(Relaxed);
        word & HELD != 0 && !(is_offered(word) && self.has_lapsed(word))
    }

    /// Whether a thread holds it. One that is on offer may never be taken.
    pub(crate) fn is_owned(&self) -> bool {
        self.word.load(Relaxed) & (HELD | OFFERED) == HELD
    }

    #[inline]
    pub(super) fn has_waiters(&self) -> bool {
        has_waiters(self.queue.load(Relaxed))
    }

    /// For a thread that may have something in hand that others wait for, and so must not wait in a crowd.
    #[inline]
    pub(crate) fn acquire(&self) {
        if !self.attempt() {
            waiter::acquire_until(self, Spin::FOR_MUTEX, Deadline::NEVER);
        }
    }

    /// For a thread that keeps nobody waiting. Returns false if the deadline came first.
    #[inline]
    pub(crate) fn acquire_in_crowd(&self, deadline: Deadline) -> bool {
        self.attempt() || self.wait(deadline)
    }

    #[inline]
    pub(crate) fn release(&self) {
        // The value that is stored must not depend on a load: on a Zen 3 that doubles the cost of a lock.
        if sys::load_own(&self.word) != HELD || wants_handoff(self.queue.load(Relaxed)) {
            return self.release_with_fence();
        }
        self.word.store(FREE, Release);
        // Pairs with the light fence in `Waiter::wait`.
        sys::light_fence();
        self.wake_if_needed(self.queue.load(Relaxed));
    }

    /// For a thread that has freed the lock, and then read `queue`.
    #[inline]
    pub(super) fn wake_if_needed(&self, queue: u32) {
        if queue != 0 && (needs_wake(queue) || wants_handoff(queue)) {
            self.wake_or_offer(queue);
        }
    }
}

impl fmt::Debug for RawMutex {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("RawMutex")
            .field("is_held", &self.is_held())
            .field("queue", &self.queue)
            .finish()
    }
}

// The holder is whoever set `HELD` or, while that stays set, cleared `OFFERED`. Both are atomic steps
// that acquire what the previous holder released.
raw_mutex!(unsafe RawMutex: GuardState, timed);

// SAFETY: an offer passes the lock to exactly one thread, and `bump` holds it again on return.
unsafe impl lock_api::RawMutexFair for RawMutex {
    #[inline]
    unsafe fn unlock_fair(&self, _: GuardState) {
        let _released = self.tag.release(Mode::Exclusive);
        self.release_fairly();
    }

    #[inline]
    unsafe fn bump(&self, _: &mut GuardState) {
        if self.has_waiters() || self.has_deferred_wakes() {
            sync_raw::internal::abort_on_unwind(|| {
                // SAFETY: the caller holds the lock, and has it back before its guard is used.
                unsafe { self.unlock_fair(GuardState::new()) };
                lock_api::RawMutex::lock(self)
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use sync_raw::internal::wait::hand_off::HandOffTimeout;

    use super::super::queue::{HANDOFF, ONE_WAITER};
    use super::super::word::offered;
    use super::*;

    #[test]
    fn an_offer_to_an_absent_waiter_is_waited_out_and_a_hold_is_not() {
        let (mutex, start) = (RawMutex::new(), Instant::now());
        mutex.queue.store(ONE_WAITER | HANDOFF, Relaxed);
        mutex.word.store(offered(FREE, HandOffTimeout::Long), Relaxed);
        assert!(mutex.acquire_unless_owned() && mutex.is_owned());
        assert!(start.elapsed() > HandOffTimeout::Long.length() / 2);
        assert!(!mutex.acquire_unless_owned());
    }
}
