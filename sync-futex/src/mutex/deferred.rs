//! Defers a condvar's wakes until the mutex is unlocked (wait morphing).
//!
//! A condvar waiter that is woken while the mutex is held can only wait for the mutex, often on the
//! CPU that the holder needs. So the notifying thread leaves the waiter in the condvar's queue,
//! marked as notified, and sets `DEFERRED` in the lock word. The unlock finds the condvar through
//! the word's payload, and wakes the marked waiters.
//!
//! That payload (19 bits of the lock word, not a queue node's payload) has no room for a pointer.
//! It holds a *link*: the condvar's offset from the mutex. `defer_wakes_of` lists the cases in
//! which the notifying thread must wake the waiter itself.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use sync_raw::internal::{hooks::MAY_DEFER_WAKES, sys::MAY_EXPOSE_ADDRESSES};

use super::RawMutex;
use super::word::{
    DEFERRED, HANDED_OFF, HELD, PAYLOAD_BITS, WITHOUT_PAYLOAD, fully_fenced, is_fenced, payload,
    with_payload,
};
use crate::condvar::{Notified, RawCondvar};

/// Offsets count in steps of this many bytes, so the payload reaches 1 MiB in either direction.
const STEP: isize = 4;
/// The link for an offset of zero. Adding it makes every link non-negative.
const LINK_ZERO: isize = 1 << (PAYLOAD_BITS - 1);

impl RawMutex {
    /// Makes the next 255 unlocks fenced, which allows deferred wakes and spares threads that sleep
    /// in this mutex's `lock` their re-check timer (see `mod.rs`). The caller holds the mutex.
    #[inline]
    pub(crate) fn expect_sleepers(&self) {
        self.word.update(Relaxed, Relaxed, fully_fenced);
    }

    /// Whether the caller's unlock has condvar waiters to wake. The caller holds the mutex.
    #[inline]
    pub(super) fn has_deferred_wakes(&self) -> bool {
        self.word.load(Relaxed) & DEFERRED != 0
    }

    /// Tries to make the current holder's unlock wake the waiters that `condvar` marks as notified,
    /// and returns whether it will. The holder need not be the caller.
    ///
    /// Returns false if:
    ///
    /// - the mutex is free or handed off, so that there is no holder;
    /// - the lock word is not fenced, since a plain-store unlock could erase the link;
    /// - the lock word already links to another condvar;
    /// - the condvar is too far from the mutex for the payload;
    /// - the build has deadlock detection, or runs under Miri.
    ///
    /// # Safety
    ///
    /// The caller has locked the condvar's queue, and a thread in that queue will lock this mutex
    /// before its borrow of the condvar ends.
    pub(crate) unsafe fn defer_wakes_of(&self, condvar: &RawCondvar) -> bool {
        const {
            assert!(
                align_of::<Self>() >= STEP as usize && align_of::<RawCondvar>() >= STEP as usize
            );
        };
        let bytes = ptr::from_ref(condvar).addr().wrapping_sub(self.address());
        let link = bytes.cast_signed() / STEP + LINK_ZERO;
        if !MAY_DEFER_WAKES || !MAY_EXPOSE_ADDRESSES || !(0..2 * LINK_ZERO).contains(&link) {
            return false;
        }
        let link = link as u32;
        let defer = |word| {
            (word & (HELD | HANDED_OFF | DEFERRED) == HELD && is_fenced(word))
                .then(|| with_payload(word, DEFERRED, link))
        };
        // If the word already links to this condvar, that link serves for this notify too.
        // `collect_notified` clears the link and only then locks the condvar's queue, which the
        // caller has locked. So the holder's scan of that queue is still to come.
        //
        // Relaxed is enough. A waiter joins the condvar's queue before it unlocks this mutex
        // (`RawCondvar::wait_on_mutex`). The holder is that waiter or has locked the mutex since,
        // so the condvar is visible to the holder. The lock of the condvar's queue orders the rest.
        let deferred = self.word.try_update(Relaxed, Relaxed, defer);
        deferred.map_or_else(|word| word & DEFERRED != 0 && payload(word) == link, |_| true)
    }

    /// Clears `DEFERRED`, which must be set, and moves the linked condvar's notified waiters into
    /// `notified`. The caller holds the mutex. Returns the lock word without the flag and the link.
    ///
    /// A notifier may link again before the unlock. The compare-and-swap in `release_word` then
    /// fails, and `release_word` calls this again.
    #[inline(never)]
    pub(super) fn collect_notified(&self, notified: &mut Notified) -> u32 {
        let word = self.word.fetch_and(WITHOUT_PAYLOAD, Relaxed);
        let address =
            self.address().wrapping_add_signed((payload(word) as isize - LINK_ZERO) * STEP);
        // SAFETY: the condvar is alive. A waiter that borrows it must lock this mutex before it
        // returns, and the mutex has been held ever since `defer_wakes_of`. The waiter cannot leave
        // by a panic in that `lock` either: the whole wait runs inside `Locked::join`, which aborts
        // on unwind. That waiter exposed the condvar's provenance, in `wait_on_mutex`.
        let condvar = unsafe { &*ptr::with_exposed_provenance::<RawCondvar>(address) };
        condvar.take_notified(self, notified);
        word & WITHOUT_PAYLOAD
    }

    fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }
}
