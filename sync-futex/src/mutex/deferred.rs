//! Puts a condvar's wakes off until the mutex is unlocked (wait morphing).
//!
//! A thread that is woken while the notifier holds the mutex can only wait for it, often on the CPU
//! that the notifier needs. So the notifier leaves it asleep in the condvar, and notes in the lock word
//! where that condvar is. The word has room only for its distance from the mutex. One that is too far
//! away, or a second one during the same hold, wakes at once.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use sync_raw::internal::{hooks::MAY_DEFER_WAKES, sys::MAY_EXPOSE_ADDRESSES};

use super::RawMutex;
use super::word::{
    DEFERRED, HELD, OFFERED, PAYLOAD_BITS, PLAIN, fully_fenced, is_fenced, payload, with_payload,
};
use crate::condvar::{Notified, RawCondvar};

/// Distances count in steps of this many bytes, which reaches 1 MiB either way.
const STEP: isize = 4;
const LINK_ZERO: isize = 1 << (PAYLOAD_BITS - 1);

impl RawMutex {
    /// For the holder. Fences the next unlocks, which lets wakes be deferred and spares sleepers their
    /// timer.
    #[inline]
    pub(crate) fn expect_sleepers(&self) {
        self.word.update(Relaxed, Relaxed, fully_fenced);
    }

    /// For the holder.
    #[inline]
    pub(super) fn has_deferred_wakes(&self) -> bool {
        self.word.load(Relaxed) & DEFERRED != 0
    }

    /// Returns whether the present holder's unlock will wake those that `condvar` marks as notified.
    ///
    /// # Safety
    ///
    /// The caller has locked the condvar's queue, and a thread in it will lock this mutex before it lets
    /// go of the condvar.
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
            (word & (HELD | OFFERED | DEFERRED) == HELD && is_fenced(word))
                .then(|| with_payload(word, DEFERRED, link))
        };
        // A link that is there already is still to be followed, since that takes the queue's lock.
        // Relaxed will do: the holder is a waiter in that queue or has had the mutex from one, so it
        // can see the condvar, whose own lock orders the rest.
        let deferred = self.word.try_update(Relaxed, Relaxed, defer);
        deferred.map_or_else(|word| word & DEFERRED != 0 && payload(word) == link, |_| true)
    }

    /// For the holder, with `DEFERRED` set. Returns the lock word without it.
    #[inline(never)]
    pub(super) fn collect_notified(&self, notified: &mut Notified) -> u32 {
        let word = self.word.fetch_and(PLAIN, Relaxed);
        let address =
            self.address().wrapping_add_signed((payload(word) as isize - LINK_ZERO) * STEP);
        // SAFETY: a thread that borrows the condvar has yet to lock this mutex, which has been held
        // since `defer_wakes_of`. That thread exposed the address.
        let condvar = unsafe { &*ptr::with_exposed_provenance::<RawCondvar>(address) };
        condvar.take_notified(self, notified);
        word & PLAIN
    }

    fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }
}
