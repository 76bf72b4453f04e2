//! The slow paths of unlock: waking a waiter, and handing the mutex off.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use sync_raw::internal::sys;
use sync_raw::internal::wait::futex::Scope;
use sync_raw::internal::wait::hand_off::HandOffTimeout;

use super::RawMutex;
use super::queue::{self, HAND_OFF_REQUESTED, LONG_TIMEOUT, WAKING, needs_wake, wants_hand_off};
use super::word::{self, DEFERRED, HELD, STARVING_MARK};
use crate::condvar::Notified;

/// The lock word that an unlock wrote, and whether the old one had `STARVING_MARK`.
struct Released {
    word: u32,
    was_marked: bool,
}

impl RawMutex {
    /// Unlocks when the lock word has a fence count or a flag besides `HELD`, or a hand-off is
    /// requested. Hands off if that is requested, and otherwise frees the mutex.
    #[inline(never)]
    pub(super) fn release_with_fence(&self) {
        let Some(queue) = self.take_hand_off_request() else {
            let (released, _notified) = self.release_word(None);
            if released.was_marked {
                // No request is pending, but a starving waiter may be asleep on the lock word, on
                // another waiter's mark. `Waiter::mark_word` gives the steps.
                self.word.wake_all();
            }
            return self.wake_if_needed(self.queue.load(SeqCst));
        };
        let (_, _notified) = self.release_word(Some(queue::hand_off_timeout(queue)));
        self.wake_starving();
    }

    /// Wakes the starving waiters, after the caller has handed the mutex off.
    fn wake_starving(&self) {
        // If none was asleep, the requester may have left or be unable to run. Wake an ordinary
        // waiter, which accepts the hand-off or waits for it to expire.
        if self.word.wake_all() == 0 {
            self.wake_a_waiter();
        }
    }

    /// `unlock_fair`: hands off to a sleeping waiter if there is one, even without a request.
    #[inline]
    pub(super) fn release_fairly(&self) {
        if !(self.has_waiters() && self.hand_to_sleeper()) {
            self.release();
        }
    }

    /// Calls [`hand_to_sleeper`](Self::hand_to_sleeper) if a hand-off is requested. Returns false
    /// if the caller holds the mutex on return: it never released it, or it took it back, possibly
    /// after other threads held it.
    pub(crate) fn hand_to_starving(&self) -> bool {
        wants_hand_off(self.queue.load(Relaxed)) && self.hand_to_sleeper()
    }

    /// Hands the mutex off with the long timeout, and wakes a waiter, by preference a starving one.
    /// If no waiter was asleep, tries to revoke the hand-off, so that the mutex is not reserved for
    /// a waiter that is paused or was left behind by a `fork`. Returns false if the caller holds
    /// the mutex again.
    #[cold]
    fn hand_to_sleeper(&self) -> bool {
        let was_requested = self.take_hand_off_request().is_some();
        let (released, _notified) = self.release_word(Some(HandOffTimeout::Long));
        let is_found = (was_requested || released.was_marked)
            && self.word.try_wake_all(Scope::Process).is_ok_and(|woken| woken > 0)
            || self.queue.try_wake_one().is_ok_and(|is_found| is_found);
        // This may revoke an identical hand-off that a later holder has made. That only delays its
        // waiter, which finds the mutex taken and waits again: the compare-and-swap makes this
        // thread the sole owner, and its next unlock serves the waiters as usual.
        is_found || !self.take_hand_off(released.word)
    }

    /// Clears a pending request, and returns the value that `queue` had with it. The caller holds
    /// the mutex, and must then change the lock word and wake the threads that sleep on it.
    fn take_hand_off_request(&self) -> Option<u32> {
        let answer =
            |queue| wants_hand_off(queue).then_some(queue & !(HAND_OFF_REQUESTED | LONG_TIMEOUT));
        self.queue.try_update(Relaxed, Relaxed, answer).ok()
    }

    /// Unlocks with a `SeqCst` compare-and-swap: hands off if a timeout is given, and otherwise
    /// frees the mutex. Also returns the condvar waiters whose wakes were deferred to this unlock.
    /// They are woken when the caller drops the `Notified`.
    #[inline]
    fn release_word(&self, hand_off_timeout: Option<HandOffTimeout>) -> (Released, Notified) {
        let mut notified = Notified::none();
        let mut seen = sys::load_own(&self.word);
        loop {
            if seen & DEFERRED != 0 {
                seen = self.collect_notified(&mut notified);
            }
            let free = word::freed(seen);
            let new = hand_off_timeout
                .map_or(free, |hand_off_timeout| word::handed_off(free, hand_off_timeout));
            // This and the `SeqCst` load of `queue` in `release_with_fence` or `wake_a_waiter` pair
            // with the fence in `Waiter::prepare_to_sleep`. A hand-off skips that load if it wakes
            // a waiter or the mutex is taken again, since another unlock then follows.
            //
            // The exchange fails if a waiter or a notifier has changed a flag. If one has set
            // `DEFERRED` again since `collect_notified`, the next round collects again.
            match self.word.compare_exchange(seen, new, SeqCst, Relaxed) {
                Ok(_) => {
                    return (
                        Released { word: new, was_marked: seen & STARVING_MARK != 0 },
                        notified,
                    );
                }
                Err(newer) => seen = newer,
            }
        }
    }

    /// Wakes a waiter after the caller has freed the mutex, or answers a request that came late.
    #[cold]
    pub(super) fn wake_or_hand_off(&self, queue: u32) {
        if !wants_hand_off(queue) {
            return self.wake_a_waiter();
        }
        // A starving waiter made its request during this unlock, so turn the free mutex into a
        // hand-off. If another thread has locked it first, that thread's unlock answers the
        // request. This thread is no longer the holder, so it leaves `HAND_OFF_REQUESTED` set.
        let hand_off = |word| {
            (word & HELD == 0).then(|| word::handed_off(word, queue::hand_off_timeout(queue)))
        };
        // Relaxed is enough: a read-modify-write continues the release sequence of the unlock, so
        // the waiter that accepts still synchronizes with that unlock.
        if self.word.try_update(Relaxed, Relaxed, hand_off).is_ok() {
            self.wake_starving();
        }
    }

    /// Sets `WAKING` and wakes one thread that sleeps on `queue`. Does nothing if there are no
    /// waiters, or if `WAKING` is already set.
    #[cold]
    pub(crate) fn wake_a_waiter(&self) {
        let claim = |queue| needs_wake(queue).then_some(queue | WAKING);
        if self.queue.try_update(Relaxed, SeqCst, claim).is_ok()
            && let Err(refused) = self.queue.try_wake_one()
        {
            // The kernel refused the wake. Clear the flag so that the next unlock tries again.
            self.queue.fetch_and(!WAKING, Relaxed);
            refused.raise();
        }
    }
}
