//! The mutex's fast paths, and its lock_api traits.
//!
//! Locking is one test-and-set on the lock word, and unlocking is a plain store. That unlock can
//! miss a waiter's latest write to `queue`. `mod.rs` gives the race, and the waiter's remedy: a
//! timed sleep, the [`Recheck`](sync_raw::internal::wait::Recheck).

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{fmt, iter};

use sync_raw::internal::hooks::{Mode, Tag};
use sync_raw::internal::wait::futex::Futex;
use sync_raw::internal::wait::{self, Deadline, Spin};
use sync_raw::internal::{GuardState, const_fn, raw_mutex, sys};

use super::queue::{has_waiters, needs_wake, wants_hand_off};
use super::waiter;
use super::word::{FREE, HANDED_OFF, HELD, WITHOUT_PAYLOAD, hand_off_deadline, is_handed_off};

/// The lock of a [`Mutex`](crate::Mutex), without data.
#[repr(C)]
pub struct RawMutex {
    /// The lock word; see `word.rs`.
    pub(super) word: Futex,
    /// The count of waiters, and their requests; see `queue.rs`.
    pub(super) queue: Futex,
    /// The mutex's identity for the optional diagnostics. Only the lock_api methods report to it.
    /// The inherent methods do not, so other locks can be built on them.
    pub(crate) tag: Tag,
}

impl RawMutex {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { word: Futex::new(0), queue: Futex::new(0), tag: Tag::new() }
        }
    }

    /// Takes the mutex if it is free.
    #[inline]
    pub(super) fn attempt(&self) -> bool {
        // Acquire pairs with the Release of every unlock.
        self.word.fetch_or(HELD, Acquire) & HELD == 0
    }

    /// Takes the mutex if it is free, or if its hand-off has expired.
    #[inline]
    pub(crate) fn try_acquire(&self) -> bool {
        self.attempt() || self.take_expired_hand_off(self.word.load(Relaxed))
    }

    /// Like `try_acquire`, but fails only if a thread has owned the mutex during the call. If the
    /// mutex is handed off, this waits until the hand-off is accepted or expires. It then takes any
    /// hand-off that it finds, even a newer one that has not expired. It never waits for an owner.
    #[cold]
    pub(crate) fn acquire_unless_owned(&self) -> bool {
        let hand_off = || Some(self.word.load(Relaxed)).filter(|&word| is_handed_off(word));
        if self.try_acquire() {
            return true;
        } else if let Some(end) = hand_off().and_then(hand_off_deadline) {
            wait::poll(end, || hand_off().is_none());
        }
        iter::from_fn(hand_off).any(|word| self.take_hand_off(word))
    }

    #[inline]
    fn take_expired_hand_off(&self, word: u32) -> bool {
        is_handed_off(word) && self.has_expired(word) && self.take_hand_off(word)
    }

    /// Whether any thread may take the hand-off in `word`: no waiter is left to accept it, or its
    /// deadline has passed.
    #[cold]
    fn has_expired(&self, word: u32) -> bool {
        !self.has_waiters() || hand_off_deadline(word).is_none()
    }

    /// Makes the caller the owner of a mutex that is handed off, if the lock word still equals
    /// `word`. This is how a waiter accepts a hand-off, how the unlocking thread revokes it, and
    /// how any thread takes an expired one. The compare-and-swap lets only one of them succeed.
    pub(super) fn take_hand_off(&self, word: u32) -> bool {
        // Acquire pairs with the unlock's write to `word`, in `release_word` or `release`.
        self.word.compare_exchange(word, word & WITHOUT_PAYLOAD, Acquire, Relaxed).is_ok()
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
        word & HELD != 0 && !(is_handed_off(word) && self.has_expired(word))
    }

    /// Whether a thread owns the mutex. A hand-off does not count, since it may never be accepted.
    pub(crate) fn is_owned(&self) -> bool {
        self.word.load(Relaxed) & (HELD | HANDED_OFF) == HELD
    }

    #[inline]
    pub(super) fn has_waiters(&self) -> bool {
        has_waiters(self.queue.load(Relaxed))
    }

    /// Locks without throttling (see `waiter::throttled`). This is for a thread that other threads
    /// may be waiting for, since throttling would delay them too.
    #[inline]
    pub(crate) fn acquire(&self) {
        if !self.attempt() {
            waiter::acquire_until(self, Spin::FOR_MUTEX, Deadline::NEVER);
        }
    }

    /// Locks with throttling, for a thread that no other thread is waiting for. Returns false if
    /// the deadline passed first.
    #[inline]
    pub(crate) fn acquire_throttled(&self, deadline: Deadline) -> bool {
        self.attempt() || self.wait(deadline)
    }

    #[inline]
    pub(crate) fn release(&self) {
        // The fast path is for a word with no other flag and no fence count, so that it can store a
        // constant. On a Zen 3, storing a value that depends on a load doubles the cost of a lock.
        if sys::load_own(&self.word) != HELD || wants_hand_off(self.queue.load(Relaxed)) {
            return self.release_with_fence();
        }
        // Release pairs with the Acquire of the next thread to lock.
        self.word.store(FREE, Release);
        // Pairs with the light fence in `Waiter::wait`. On Linux the CPU may still perform the load
        // below before the store above: that is the race in `mod.rs`.
        sys::light_fence();
        self.wake_if_needed(self.queue.load(Relaxed));
    }

    /// The last step of an unlock that has freed the mutex. `queue` must have been loaded after
    /// that.
    #[inline]
    pub(super) fn wake_if_needed(&self, queue: u32) {
        if queue != 0 && (needs_wake(queue) || wants_hand_off(queue)) {
            self.wake_or_hand_off(queue);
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

// The owner is the thread that set `HELD` or, while `HELD` stays set, cleared `HANDED_OFF`. Each is
// one atomic step that acquires what the previous owner released.
raw_mutex!(unsafe RawMutex: GuardState, timed);

// SAFETY: a hand-off passes the lock to exactly one thread, and `bump` holds it again on return.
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

    use super::super::queue::{HAND_OFF_REQUESTED, ONE_WAITER};
    use super::super::word::handed_off;
    use super::*;

    #[test]
    fn a_hand_off_to_a_stopped_waiter_is_waited_out_and_a_hold_is_not() {
        let (mutex, start) = (RawMutex::new(), Instant::now());
        mutex.queue.store(ONE_WAITER | HAND_OFF_REQUESTED, Relaxed);
        mutex.word.store(handed_off(FREE, HandOffTimeout::Long), Relaxed);
        assert!(mutex.acquire_unless_owned() && mutex.is_owned());
        assert!(start.elapsed() > HandOffTimeout::Long.length() / 2);
        assert!(!mutex.acquire_unless_owned());
    }
}
