//! A mutex that each unlock hands off to the first waiter in a FIFO queue. Read `wait_queue/`
//! first.
//!
//! # State
//!
//! - `word`: held or free. A thread that finds it free sets it. It stays held during a *hand-off*,
//!   which passes ownership directly to a waiter. An unlock frees it only if it finds no waiter to
//!   hand off to.
//! - `waiters`: the queue.
//! - `hand_offs`: decides whether a waiter accepts its hand-off, or the unlocking thread revokes it
//!   because the waiter is not running. Such a waiter later rejoins at the front.
//!
//! # The worst race: an unlock misses a thread that is joining
//!
//! As in [`RawMutex`](crate::RawMutex), `word` is freed by a plain store and a *light fence*, which
//! on Linux restrains only the compiler.
//!
//! 1. The unlocking thread finds the queue empty, and frees `word`. The store is not visible yet.
//! 2. It checks the queue again, finds it still empty, and returns.
//! 3. A waiter joins the queue, still reads `word` as held, and sleeps.
//!
//! So every waiter sleeps with a timer, the [`Recheck`], and tries `word` again when that fires.
//! Any thread that takes `word` while there are waiters hands the mutex off to the first of them,
//! so the order is preserved.

use std::{iter, mem};

use sync_raw::internal::hooks::{Mode, Tag, Wait};
use sync_raw::internal::wait::{Deadline, Idling, Recheck, Spin, times};
use sync_raw::internal::{GuardState, LockWord, abort_on_unwind, const_fn, raw_mutex, sys};

use crate::wait_queue::{End, HandOffCounter, HandOffOutcome, Place, Ticket, WaitQueue};

/// A mutex whose every unlock hands it to the longest waiter in its queue.
///
/// From the moment a thread joins the queue, nobody who joins later gets in before it, unless it is
/// not running when the mutex is handed to it. An unlock waits 0.25 ms for a thread that is paused
/// in a signal handler, say, and then passes over it. That thread goes to the front of the queue
/// when it resumes. Before it joins, a thread can be overtaken: it spins for some microseconds, or
/// for up to 0.3 ms while many cores contend for the mutex. Unless it has a timeout, it also yields
/// for up to 4 ms while a queue is being served quickly.
///
/// A hand-off leaves the lock idle while the next thread wakes, so prefer [`Mutex`](crate::Mutex),
/// which starves nobody either, unless the order matters.
///
/// ```
/// # use sync_futex as sync_kit;
/// let log = sync_kit::FairMutex::new(Vec::new());
/// log.lock().push("first");
/// assert_eq!(log.into_inner(), ["first"]);
/// ```
///
/// It behaves like `Mutex` as to deadlocks, destructors and allocators. If the kernel refuses a
/// futex call, the process aborts.
///
/// # After `fork`
///
/// With no waiters at the `fork`, it works in the child if it was free or held by the forking
/// thread. If it had waiters, the child must unlock it before starting any thread, or never use it:
/// the waiters' queue nodes are on the stacks of the threads left behind, which new threads reuse.
/// That unlock removes the waiters only if all of them were asleep. A waiter that was still joining
/// the queue or spinning in it leaves the mutex locked for ever.
pub type FairMutex<T> = sys::Mutex<crate::RawFairMutex, T>;

/// Holds a [`FairMutex`] until it is dropped.
pub type FairMutexGuard<'a, T> = lock_api::MutexGuard<'a, crate::RawFairMutex, T>;

/// Holds a [`FairMutex`] and gives access to a part of its data; made by [`FairMutexGuard::map`].
pub type MappedFairMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, crate::RawFairMutex, T>;

/// The lock of a [`FairMutex`], without data.
#[derive(Debug)]
#[repr(C)]
pub struct RawFairMutex {
    word: LockWord,
    hand_offs: HandOffCounter,
    waiters: WaitQueue<Ticket>,
    tag: Tag,
}

impl RawFairMutex {
    const_fn! {
        const fn new() -> Self {
            Self { word: LockWord::new(), hand_offs: HandOffCounter::new(), waiters: WaitQueue::new(), tag: Tag::new() }
        }
    }

    /// Takes `word` if it is free, but hands the mutex off and fails if a queued waiter can take
    /// it.
    #[inline]
    fn try_acquire(&self) -> bool {
        self.word.try_acquire() && (self.waiters.is_empty() || !self.hand_off())
    }

    #[inline]
    fn attempt(&self) -> bool {
        self.try_acquire()
    }

    #[inline]
    fn is_held(&self) -> bool {
        self.word.is_held()
    }

    /// Spins for the mutex, and then joins the queue. While the queue is being served quickly, this
    /// thread stays out of it and yields to the threads in it, for up to `times::DRAIN`.
    ///
    /// That breaks up convoys. One preempted holder puts every thread in the queue. If each thread
    /// rejoined right after its unlock, the queue would never empty, and every lock would cost a
    /// context switch. Threads that slept here instead of yielding would preempt the holder as they
    /// woke, and so start the next convoy.
    #[cold]
    fn wait(&self, deadline: Deadline) -> bool {
        let spin = Spin::FOR_MUTEX.throttled(self, Idling::Sleep);
        // `seen` is whether the queue was empty, and the hand-off counter. A change in either shows
        // that the queue is being served.
        let (mut seen, mut stalls_at) = ((true, self.hand_offs.sequence()), Deadline::PAST);
        let joins_by = Deadline::after(times::DRAIN);
        while !spin.until(deadline, || !self.word.is_held() && self.try_acquire()) {
            let queue = (self.waiters.is_empty(), self.hand_offs.sequence());
            if mem::replace(&mut seen, queue) != queue {
                // If the queue does not move for this long, the holder is doing real work: join it.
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
            let (is_dequeued, ticket) =
                self.waiters.lock().join(end, Ticket::new(), |queue, place| {
                    drop(queue);
                    self.await_signal(place, deadline)
                });
            if !is_dequeued || self.hand_offs.accept(&ticket) {
                return is_dequeued;
            }
            // The hand-off was revoked before this thread could accept it.
            end = End::Front;
        }
    }

    fn await_signal(&self, place: &mut Place<'_, Ticket>, deadline: Deadline) -> bool {
        let mut recheck = Recheck::NONE;
        // Pairs with the light fence in `free_and_find_waiters`. Where those are real fences,
        // either that unlock sees this waiter, or this waiter sees `word` free. On Linux both can
        // miss, and the re-check covers that.
        sys::light_fence();
        recheck.arm(deadline, || !self.word.is_held());
        let mut may_spin = true;
        loop {
            if self.word.try_acquire() {
                // The mutex was free although there are waiters. Hand it off to the first, which
                // may be this thread.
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
        if !self.waiters.is_empty() && self.hand_off() {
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

    /// Takes `word` back, to hand off to waiters that joined during the unlock. If another thread
    /// takes `word` first, that thread hands off to them.
    #[cold]
    fn serve_late_arrivals(&self) {
        while self.word.try_acquire() && !self.hand_off() && self.free_and_find_waiters() {}
    }

    /// Hands the mutex off to the first waiter that is running. Returns false, with the mutex still
    /// held, if every waiter has timed out or had its hand-off revoked.
    #[cold]
    fn hand_off(&self) -> bool {
        let pass = || self.hand_offs.pass(self.waiters.lock(), |ticket| Some(ticket)).ok();
        abort_on_unwind(|| iter::from_fn(pass).any(|passed| passed == HandOffOutcome::ToWaiter))
    }
}

// The holder is the thread that took `word` or, while `word` stays held, was signalled by the
// previous holder and accepted the hand-off. Either way it acquires what that holder released.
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
        if !self.waiters.is_empty() && self.hand_off() {
            let _ = self.tag.release(Mode::Exclusive);
            let rejoin = || self.wait_in_queue(Deadline::NEVER);
            abort_on_unwind(|| {
                self.tag.acquire(Mode::Exclusive, Wait::Unlimited, || false, rejoin)
            });
        }
    }
}
