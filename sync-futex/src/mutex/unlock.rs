//! What an unlock does for those who wait.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use sync_raw::internal::sys;
use sync_raw::internal::wait::futex::Scope;
use sync_raw::internal::wait::hand_off::HandOffTimeout;

use super::RawMutex;
use super::queue::{self, HANDOFF, SLOW, WAKING, needs_wake, wants_handoff};
use super::word::{self, DEFERRED, HELD, WATCHED};
use crate::condvar::Notified;

/// How an unlock left the lock word, and whether a starving waiter had marked it.
struct Left {
    word: u32,
    was_watched: bool,
}

impl RawMutex {
    /// For a lock that is fenced, or has a starving waiter.
    #[inline(never)]
    pub(super) fn release_with_fence(&self) {
        let Some(queue) = self.take_handoff_request() else {
            let (left, _notified) = self.leave(None);
            if left.was_watched {
                // A starving waiter may have slept on the mark of another, after both were answered.
                self.word.wake_all();
            }
            return self.wake_if_needed(self.queue.load(SeqCst));
        };
        let (_, _notified) = self.leave(Some(queue::grace(queue)));
        self.wake_starving();
    }

    /// For a thread that has put the lock on offer.
    fn wake_starving(&self) {
        // If the starving waiter is not there, another waiter takes the offer, or sees it lapse.
        if self.word.wake_all() == 0 {
            self.wake_a_waiter();
        }
    }

    #[inline]
    pub(super) fn release_fairly(&self) {
        if !(self.has_waiters() && self.hand_to_sleeper()) {
            self.release();
        }
    }

    /// [`hand_to_sleeper`](Self::hand_to_sleeper), if one is starving.
    pub(crate) fn hand_to_starving(&self) -> bool {
        wants_handoff(self.queue.load(Relaxed)) && self.hand_to_sleeper()
    }

    /// Returns false, with the lock held, if nobody was asleep. So a waiter that is paused, or was left
    /// behind by a `fork`, is not waited for.
    #[cold]
    fn hand_to_sleeper(&self) -> bool {
        let was_requested = self.take_handoff_request().is_some();
        let (left, _notified) = self.leave(Some(HandOffTimeout::Long));
        let is_found = (was_requested || left.was_watched)
            && self.word.try_wake_all(Scope::Process).is_ok_and(|woken| woken > 0)
            || self.queue.try_wake_one().is_ok_and(|is_found| is_found);
        // The offer may by now be a later holder's, which does no harm.
        is_found || !self.take_offer(left.word)
    }

    /// For the holder, who must then change the lock word and wake those who sleep on it.
    fn take_handoff_request(&self) -> Option<u32> {
        let answer = |queue| wants_handoff(queue).then_some(queue & !(HANDOFF | SLOW));
        self.queue.try_update(Relaxed, Relaxed, answer).ok()
    }

    /// Lets go of the lock with a fence, and offers it if there is a `grace`. Also returns the condvar
    /// waiters that were left to this unlock, who are woken when that is dropped.
    #[inline]
    fn leave(&self, grace: Option<HandOffTimeout>) -> (Left, Notified) {
        let mut notified = Notified::none();
        let mut seen = sys::load_own(&self.word);
        loop {
            if seen & DEFERRED != 0 {
                seen = self.collect_notified(&mut notified);
            }
            let free = word::freed(seen);
            let new = grace.map_or(free, |grace| word::offered(free, grace));
            // This and the next load of `queue` pair with the fence in `Waiter::prepare_to_sleep`.
            match self.word.compare_exchange(seen, new, SeqCst, Relaxed) {
                Ok(_) => {
                    return (Left { word: new, was_watched: seen & WATCHED != 0 }, notified);
                }
                Err(newer) => seen = newer,
            }
        }
    }

    #[cold]
    pub(super) fn wake_or_offer(&self, queue: u32) {
        if !wants_handoff(queue) {
            return self.wake_a_waiter();
        }
        // The starving waiter asked during the unlock. If another thread gets the lock first, that
        // one answers it.
        let offer = |word| (word & HELD == 0).then(|| word::offered(word, queue::grace(queue)));
        // An exchange passes on what the unlock released.
        if self.word.try_update(Relaxed, Relaxed, offer).is_ok() {
            self.wake_starving();
        }
    }

    /// Sends a waiter to look at the lock, unless one is on the way.
    #[cold]
    pub(crate) fn wake_a_waiter(&self) {
        let claim = |queue| needs_wake(queue).then_some(queue | WAKING);
        if self.queue.try_update(Relaxed, SeqCst, claim).is_ok()
            && let Err(refused) = self.queue.try_wake_one()
        {
            // Let the next unlock try again.
            self.queue.fetch_and(!WAKING, Relaxed);
            refused.raise();
        }
    }
}
