//! A mutex that is handed down a queue.
//!
//! While anybody is queued the lock word stays held, and a signal passes ownership. The lock word
//! is freed by a plain store, as in [`RawMutex`](crate::RawMutex), so an unlock can miss a thread
//! that is just joining. Every waiter therefore arms a [`Recheck`], and whoever finds the lock word
//! free with a queue behind it takes it on behalf of the longest waiter.

use std::{iter, mem};

use sync_raw::internal::hooks::{Mode, Tag, Wait};
use sync_raw::internal::wait::{Deadline, Idling, Recheck, Spin, times};
use sync_raw::internal::{GuardState, LockWord, abort_on_unwind, const_fn, raw_mutex, sys};

use crate::wait_queue::{Baton, Claim, End, Passed, Place, WaitQueue};

/// A mutex whose every unlock hands it to the longest waiter in its queue.
///
/// From the moment a thread joins the queue, nobody who joins later gets in before it, unless it is
/// away when its turn comes: an unlock waits 0.25 ms for a thread that is paused in a signal handler,
/// say, which then goes first when it is back. Before it joins, a thread can be overtaken: it spins for
/// some microseconds, or for up to 0.3 ms in a crowd of many cores. Unless it has a timeout, it also yields
/// for up to 4 ms while a queue is being served quickly.
///
/// A hand-over leaves the lock idle while the next thread wakes, so prefer
/// [`Mutex`](crate::Mutex), which starves nobody either, unless the order matters.
///
/// ```
/// # use sync_futex as sync_kit;
/// let log = sync_kit::FairMutex::new(Vec::new());
/// log.lock().push("first");
/// assert_eq!(log.into_inner(), ["first"]);
/// ```
///
/// It deadlocks, and behaves in awkward places, as `Mutex` does, but its waiters queue on their own
/// stacks. So the child of a `fork` must unlock it before it starts threads, and gets it back only from
/// waiters that had gone to sleep. If the kernel refuses a futex call,
/// the process aborts.
pub type FairMutex<T> = sys::Mutex<crate::RawFairMutex, T>;

/// Holds a [`FairMutex`] until it is dropped.
pub type FairMutexGuard<'a, T> = lock_api::MutexGuard<'a, crate::RawFairMutex, T>;

/// Holds a [`FairMutex`] and lends a part of its data; made by [`FairMutexGuard::map`].
pub type MappedFairMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, crate::RawFairMutex, T>;

/// The lock of a [`FairMutex`], without data.
#[derive(Debug)]
#[repr(C)]
pub struct RawFairMutex {
    word: LockWord,
    baton: Baton,
    waiters: WaitQueue<Claim>,
    tag: Tag,
}

impl RawFairMutex {
    const_fn! {
        const fn new() -> Self {
            Self { word: LockWord::new(), baton: Baton::new(), waiters: WaitQueue::new(), tag: Tag::new() }
        }
    }

    #[inline]
    fn try_acquire(&self) -> bool {
        self.word.try_acquire() && (self.waiters.is_empty() || !self.hand_over())
    }

    #[inline]
    fn attempt(&self) -> bool {
        self.try_acquire()
    }

    #[inline]
    fn is_held(&self) -> bool {
        self.word.is_held()
    }

    /// Stays out of the queue for as long as that is being served quickly, and yields to the threads in it.
    ///
    /// One preempted holder puts every thread in the queue. If each then rejoined at once it would never empty, and
    /// every lock would cost a context switch. Threads that slept here instead would preempt the holder as they woke,
    /// and so start the next such convoy.
    #[cold]
    fn wait(&self, deadline: Deadline) -> bool {
        let spin = Spin::FOR_MUTEX.throttled(self, Idling::Nap);
        // Whether the queue is empty, and the count of hand-offs. A change in either shows that it is being served.
        let (mut seen, mut stalls_at) = ((true, self.baton.passes()), Deadline::PAST);
        let joins_by = Deadline::after(times::DRAIN);
        while !spin.until(deadline, || !self.word.is_held() && self.try_acquire()) {
            let queue = (self.waiters.is_empty(), self.baton.passes());
            if mem::replace(&mut seen, queue) != queue {
                // A queue that stands still for longer than this is waiting for real work.
                stalls_at = joins_by.min(Deadline::after(2 * times::WAKE));
            }
            // A yield can last for a whole time slice, which would make a timed wait late.
            if !sys::CAN_SPIN || deadline != Deadline::NEVER || stalls_at.has_passed() {
                return !deadline.has_passed() && self.wait_in_queue(deadline);
            }
            sys::yield_now();
        }
        true
    }

    fn wait_in_queue(&self, deadline: Deadline) -> bool {
        let mut end = End::Back;
        loop {
            let (is_picked, claim) = self.waiters.lock().join(end, Claim::new(), |queue, place| {
                drop(queue);
                self.await_signal(place, deadline)
            });
            if !is_picked || self.baton.collect(&claim) {
                return is_picked;
            }
            end = End::Front;
        }
    }

    fn await_signal(&self, place: &mut Place<'_, Claim>, deadline: Deadline) -> bool {
        let mut recheck = Recheck::NONE;
        // Pairs with the light fence in `free_and_find_waiters`: either that unlock sees this waiter,
        // or this waiter sees the lock word free.
        sys::light_fence();
        recheck.arm(deadline, || !self.word.is_held());
        let mut may_spin = true;
        loop {
            if self.word.try_acquire() {
                place.mark_awake();
                self.release();
            }
            if deadline.has_passed() {
                return place.cancel().is_ok();
            }
            if mem::take(&mut may_spin) && place.spin(deadline)
                || place.sleep(deadline, &mut recheck)
            {
                return true;
            }
        }
    }

    #[inline]
    fn release(&self) {
        if !self.waiters.is_empty() && self.hand_over() {
            return;
        }
        if self.free_and_find_waiters() {
            self.serve_late_arrivals();
        }
    }

    #[inline]
    fn free_and_find_waiters(&self) -> bool {
        self.word.release();
        sys::light_fence();
        !self.waiters.is_empty()
    }

    /// If another thread gets the lock word first, the queue is that thread's to serve.
    #[cold]
    fn serve_late_arrivals(&self) {
        while self.word.try_acquire() && !self.hand_over() && self.free_and_find_waiters() {}
    }

    /// Returns false, with the lock held, if every waiter has given up or stays away.
    #[cold]
    fn hand_over(&self) -> bool {
        let pass = || self.baton.pass(self.waiters.lock(), |claim| Some(claim)).ok();
        abort_on_unwind(|| iter::from_fn(pass).any(|passed| passed == Passed::ToWaiter))
    }
}

// The holder is whoever won the lock word or, while the lock word stays held, was signalled by the
// previous holder and took the baton. Both acquire what that holder released.
raw_mutex!(unsafe RawFairMutex: GuardState, timed);

// SAFETY: every unlock is fair, and `bump` holds the lock again on return.
unsafe impl lock_api::RawMutexFair for RawFairMutex {
    #[inline]
    unsafe fn unlock_fair(&self, _: GuardState) {
        let _released = self.tag.release(Mode::Exclusive);
        self.release();
    }

    #[inline]
    unsafe fn bump(&self, _: &mut GuardState) {
        if !self.waiters.is_empty() && self.hand_over() {
            let _ = self.tag.release(Mode::Exclusive);
            let rejoin = || self.wait_in_queue(Deadline::NEVER);
            abort_on_unwind(|| {
                self.tag.acquire(Mode::Exclusive, Wait::Unlimited, || false, rejoin)
            });
        }
    }
}
