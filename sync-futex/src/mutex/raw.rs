//! The mutex's fast paths, and everything that its holder does.
//!
//! Locking is one compare-and-swap on the latch, and unlocking a plain store. Without a fence after
//! that store, unlock can miss a waiter's latest write to `queue`; the waiter's
//! [`Lookout`](sync_raw::futex::Lookout) covers that.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::deadline::Deadline;
use sync_raw::futex::{Class, Futex};
use sync_raw::latch::Latch;
use sync_raw::watch::{Mode, Tag};
use sync_raw::{GuardState, const_fn, raw_mutex, shim};

use super::queue::{GRANTED, HEIR_CLASS, WAKING, has_heir, has_waiters, is_granted, needs_wake};
use super::waiter;

/// The lock of a [`Mutex`](crate::Mutex), without data.
#[derive(Debug)]
#[repr(C)]
pub struct RawMutex {
    pub(super) latch: Latch,
    pub(super) queue: Futex,
    /// The methods of this type itself do not report to it, so other locks can be built on them.
    pub(crate) tag: Tag,
}

impl RawMutex {
    const_fn! {
        #[doc(hidden)]
        pub const fn new() -> Self {
            Self { latch: Latch::new(), queue: Futex::new(0), tag: Tag::new() }
        }
    }

    /// Lends the latch's count of turns to a lock that is built on this one.
    #[doc(hidden)]
    #[inline]
    pub fn turn(&self) -> u16 {
        self.latch.turn()
    }

    #[doc(hidden)]
    #[inline]
    pub fn end_turn(&self) {
        self.latch.end_turn();
    }

    #[doc(hidden)]
    #[inline]
    pub fn acquire_until(&self, deadline: Deadline) -> bool {
        self.attempt() || self.wait(deadline)
    }

    #[inline]
    fn attempt(&self) -> bool {
        self.try_acquire()
    }

    #[inline]
    fn try_acquire(&self) -> bool {
        self.latch.try_acquire()
    }

    #[inline]
    fn wait(&self, deadline: Deadline) -> bool {
        if deadline != Deadline::NEVER {
            return waiter::acquire_until(self, deadline);
        }
        // This call has no deadline to pass, which keeps the inlined `lock` small.
        waiter::acquire(self);
        true
    }

    #[inline]
    fn is_held(&self) -> bool {
        self.latch.is_held()
    }

    #[inline]
    pub(crate) fn acquire(&self) {
        if !self.latch.try_acquire() {
            waiter::acquire(self);
        }
    }

    /// # Safety
    ///
    /// The caller holds the lock, from `acquire_until`.
    #[doc(hidden)]
    #[inline]
    pub unsafe fn release_unwatched(&self) {
        self.release();
    }

    #[inline]
    pub(crate) fn release(&self) {
        if has_heir(self.queue.load(Relaxed)) && self.grant_to_heir() {
            return;
        }
        self.latch.release();
        // Pairs with the light fence in `Waiter::wait`.
        shim::light_fence();
        if needs_wake(self.queue.load(Relaxed)) {
            self.wake_a_waiter();
        }
    }

    /// Sends a waiter to look at the lock, unless one is on the way.
    #[cold]
    pub(crate) fn wake_a_waiter(&self) {
        let claim = |queue| needs_wake(queue).then_some(queue | WAKING);
        if self.queue.try_update(Relaxed, Relaxed, claim).is_ok()
            && let Err(refused) = self.queue.try_wake_one(Class::ANY)
        {
            // Let the next unlock try again.
            self.queue.fetch_and(!WAKING, Relaxed);
            refused.raise();
        }
    }

    /// Returns false, with the lock held, if there is no heir.
    #[cold]
    pub(crate) fn grant_to_heir(&self) -> bool {
        let granted = self.grant_if(has_heir).is_some();
        if granted {
            self.queue.wake_one(HEIR_CLASS);
        }
        granted
    }

    /// Returns false, with the lock held, if nobody was asleep.
    #[cold]
    fn grant_to_sleeper(&self) -> bool {
        match self.grant_if(has_waiters) {
            None => false,
            Some(queue) if has_heir(queue) => {
                self.queue.wake_one(HEIR_CLASS);
                true
            }
            // If the wake fails or finds nobody, no waiter is bound to take the grant, so take it back. It
            // may by then be a later holder's grant, hence the Acquire.
            Some(_) => {
                self.queue.try_wake_one(Class::ANY).is_ok_and(|found| found)
                    || !is_granted(self.queue.fetch_and(!GRANTED, Acquire))
            }
        }
    }

    /// Returns the queue as it was when the grant was made.
    fn grant_if(&self, wanted: fn(u32) -> bool) -> Option<u32> {
        // Release pairs with the Acquire of whoever clears `GRANTED`.
        self.queue
            .try_update(Release, Relaxed, |queue| wanted(queue).then_some(queue | GRANTED))
            .ok()
    }
}

// The holder is whoever won the latch or, while the latch stays held, cleared `GRANTED`. Both are
// atomic steps that acquire what the previous holder released.
raw_mutex!(unsafe RawMutex: GuardState, timed);

// SAFETY: a grant passes the lock to exactly one thread, and `bump` holds it again on return.
unsafe impl lock_api::RawMutexFair for RawMutex {
    #[inline]
    unsafe fn unlock_fair(&self, _: GuardState) {
        self.tag.release(Mode::Exclusive);
        if !(has_waiters(self.queue.load(Relaxed)) && self.grant_to_sleeper()) {
            self.release();
        }
    }

    #[inline]
    unsafe fn bump(&self, _: &mut GuardState) {
        if has_waiters(self.queue.load(Relaxed)) {
            sync_raw::abort_on_unwind(|| {
                // SAFETY: the caller holds the lock, and has it back before its guard is used.
                unsafe { self.unlock_fair(GuardState::new()) };
                lock_api::RawMutex::lock(self)
            });
        }
    }
}
