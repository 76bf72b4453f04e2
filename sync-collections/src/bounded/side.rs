//! One end of the ring: that of the producers, or that of the consumers.
//!
//! | field | written by | meaning |
//! | --- | --- | --- |
//! | `cursor` | its holder | the next slot, and how far this end last knew it may go |
//! | `count` | that holder | so many items have passed, and their slots are done with |
//! | `has_disowned_other` | the other end's holder; cleared by anybody | that end's mutex is locked, and belongs to whoever clears this |
//!
//! A thread that must wait for the other end disowns its own [`OwnerlessMutex`], and queues for it
//! like the rest. The other end releases it on its next move.

use std::mem;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
use sync_futex::internal::OwnerlessMutex;
use sync_raw::internal::sys::atomic::{AtomicBool, AtomicU64};
use sync_raw::internal::wait::{Deadline, Recheck, times};
use sync_raw::internal::{abort_on_unwind, sys};

use super::slip::Slip;
use super::waiter;

pub(super) struct Side {
    own: CachePadded<Own>,
    progress: CachePadded<Progress>,
}

#[derive(Default)]
struct Own {
    mutex: OwnerlessMutex,
    cursor: sys::UnsafeCell<Cursor>,
}

struct Progress {
    count: AtomicU64,
    has_disowned_other: AtomicBool,
}

/// Holds an end's mutex.
pub(super) struct Held<'a> {
    side: &'a Side,
    has_waited: bool,
}

#[derive(Default)]
pub(super) struct Cursor {
    pub(super) index: usize,
    count: u64,
    limit: u64,
    slip: Slip,
}

/// The other end, and how far this one may run ahead of it: the capacity, or for consumers not at all.
#[derive(Clone, Copy)]
pub(super) struct Bound<'a> {
    pub(super) other: &'a Side,
    pub(super) lead: u64,
    pub(super) is_closed: &'a AtomicBool,
}

impl Bound<'_> {
    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.is_closed.load(Relaxed)
    }

    /// Whether a wait for an end that is at `count` is over.
    #[inline]
    pub(super) fn is_over(self, count: u64) -> bool {
        self.limit() != count || self.is_closed()
    }

    #[inline]
    fn limit(self) -> u64 {
        self.other.count().wrapping_add(self.lead)
    }
}

impl Cursor {
    /// How far it is known that this end can advance.
    #[inline]
    pub(super) fn slots_left(&self) -> u64 {
        self.limit.wrapping_sub(self.count)
    }

    #[inline]
    pub(super) fn can_advance(&mut self, bound: Bound<'_>) -> bool {
        if self.count == self.limit {
            self.limit = bound.limit();
        }
        self.count != self.limit
    }

    /// [`can_advance`](Self::can_advance), which may first let the other end get further ahead.
    #[inline]
    fn can_follow(&mut self, bound: Bound<'_>, capacity: usize, deadline: Deadline) -> bool {
        if self.count == self.limit {
            let ahead = || bound.limit().wrapping_sub(self.count);
            self.limit = self.count.wrapping_add(self.slip.measure(capacity, deadline, ahead));
        }
        self.count != self.limit
    }
}

impl Deref for Held<'_> {
    type Target = Cursor;

    #[inline]
    fn deref(&self) -> &Cursor {
        // SAFETY: the mutex guards the cursor.
        unsafe { &*self.side.own.cursor.get() }
    }
}

impl DerefMut for Held<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Cursor {
        // SAFETY: the mutex guards the cursor.
        unsafe { &mut *self.side.own.cursor.get() }
    }
}

impl Drop for Held<'_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this stands for the hold, and ends here.
        unsafe { self.side.own.mutex.release() };
    }
}

impl<'a> Held<'a> {
    /// Publishes that the slot at the cursor is done with.
    #[inline]
    pub(super) fn advance(mut self, bound: Bound<'a>, capacity: usize) {
        let side = self.side;
        self.index = if self.index + 1 == capacity { 0 } else { self.index + 1 };
        self.count = self.count.wrapping_add(1);
        side.progress.count.store(self.count, Release);
        if self.has_waited {
            self.leave_after_waiting(bound);
        } else {
            drop(self);
        }
        // Pairs with the light fence in `disown`.
        sys::light_fence();
        if side.progress.has_disowned_other.load(Relaxed) {
            side.release_other(bound.other);
        }
    }

    /// Waking the next waiter, only for it to find nothing and disown the mutex, would double the wakes.
    #[cold]
    fn leave_after_waiting(mut self, bound: Bound<'a>) {
        if self.side.own.mutex.has_waiters()
            && !self.can_advance(bound)
            && let Some(_other) = bound.other.try_lock()
        {
            self.disown(bound);
        }
    }

    /// Returns the mutex if there is no need to wait after all. The other end is sure to see the
    /// flag only if the caller holds that end too.
    fn disown(self, bound: Bound<'a>) -> Option<Self> {
        let (side, count) = (self.side, self.count);
        side.own.mutex.expect_sleepers();
        mem::forget(self);
        // Both pair with the exchange in `take_disowned`: the mutex passes one way, and a closing
        // the other.
        bound.other.progress.has_disowned_other.swap(true, AcqRel);
        // Pairs with the light fence in `advance`.
        sys::light_fence();
        if bound.is_over(count) { side.take_disowned(bound.other) } else { None }
    }

    /// Returns the mutex, unless another thread has it when the time is up.
    pub(super) fn disown_and_sleep(
        self,
        bound: Bound<'a>,
        deadline: Deadline,
        starves_at: Deadline,
        recheck: &mut Recheck,
    ) -> Option<Self> {
        let (side, other) = (self.side, bound.other.try_lock());
        if let Some(kept) = self.disown(bound) {
            return Some(kept);
        }
        // An end that is in the middle of a move may overlook the flag.
        let may_be_overlooked = other.is_none() && sys::needs_rechecks();
        drop(other);
        let limit =
            if may_be_overlooked { deadline.min(recheck.next_deadline()) } else { deadline };
        side.sleep_until(limit, starves_at).or_else(|| side.take_disowned(bound.other))
    }
}

impl Side {
    pub(super) fn new() -> Self {
        let progress =
            Progress { count: AtomicU64::new(0), has_disowned_other: AtomicBool::new(false) };
        Self { own: CachePadded::default(), progress: CachePadded::new(progress) }
    }

    #[inline]
    pub(super) fn count(&self) -> u64 {
        // Acquire pairs with the Release in `advance`.
        self.progress.count.load(Acquire)
    }

    #[inline]
    pub(super) fn try_lock(&self) -> Option<Held<'_>> {
        self.own.mutex.try_acquire().then(|| Held { side: self, has_waited: false })
    }

    /// The same for a spinner, which leaves the mutex's line alone while that is held.
    #[inline]
    pub(super) fn try_lock_politely(&self) -> Option<Held<'_>> {
        self.own.mutex.looks_free().then(|| self.try_lock())?
    }

    /// For an end that nobody will disown any more.
    pub(super) fn lock(&self) -> Held<'_> {
        let sleep = || self.sleep_until(Deadline::NEVER, Deadline::after(times::STARVATION));
        self.try_lock().or_else(sleep).expect("there is no deadline")
    }

    fn sleep_until(&self, deadline: Deadline, starves_at: Deadline) -> Option<Held<'_>> {
        let holds = self.own.mutex.sleep_until(deadline, starves_at);
        holds.then(|| Held { side: self, has_waited: true })
    }

    /// Takes this end once it can advance, or the queue is closed, or the deadline has passed. In the
    /// last case it may give `None` instead, if trying on [is futile](Self::is_futile).
    #[inline]
    pub(super) fn lock_when_ready<'a>(
        &'a self,
        bound: Bound<'a>,
        capacity: usize,
        deadline: Deadline,
    ) -> Option<Held<'a>> {
        let mut held = self.try_lock();
        if held.as_mut().is_some_and(|held| {
            held.can_follow(bound, capacity, deadline) || deadline == Deadline::PAST
        }) {
            return held;
        }
        waiter::wait(self, held, bound, deadline)
    }

    pub(super) fn spin_for_mutex(&self, bound: Bound<'_>, deadline: Deadline) -> Option<Held<'_>> {
        let is_disowned = || bound.other.progress.has_disowned_other.load(Relaxed);
        let holds = self.own.mutex.spin_unless(deadline, is_disowned);
        holds.then(|| Held { side: self, has_waited: false })
    }

    pub(super) fn queue_for_mutex(
        &self,
        bound: Bound<'_>,
        deadline: Deadline,
        starves_at: Deadline,
    ) -> Option<Held<'_>> {
        let mut held = self.sleep_until(deadline, starves_at);
        let mut recheck = Recheck::POLLING;
        while held.is_none() && !self.is_futile(bound) {
            held = (self.spin_for_mutex(bound, Deadline::NEVER))
                .or_else(|| self.take_disowned(bound.other));
            if held.is_none() && !self.is_futile(bound) {
                held = self.sleep_until(recheck.next_deadline(), starves_at);
            }
        }
        held
    }

    /// Whether a call whose time is up may fail without this end. A holder that is merely busy is no
    /// reason to call the queue full or empty, and only a holder can tell that it is closed and empty.
    pub(super) fn is_futile(&self, bound: Bound<'_>) -> bool {
        let is_for_consumers = bound.lead == 0;
        match is_for_consumers {
            true => self.is_stuck(bound) && !bound.is_closed(),
            false => self.is_stuck(bound) || bound.is_closed(),
        }
    }

    /// Whether this end could not advance, whoever held it.
    fn is_stuck(&self, bound: Bound<'_>) -> bool {
        self.count() == bound.limit()
    }

    fn take_disowned(&self, other: &Self) -> Option<Held<'_>> {
        // Both pair with the exchange in `disown`.
        let holds = other.progress.has_disowned_other.swap(false, AcqRel);
        holds.then(|| Held { side: self, has_waited: true })
    }

    /// Makes the other end's waiters look again.
    #[cold]
    pub(super) fn release_other(&self, other: &Self) {
        abort_on_unwind(|| drop(other.take_disowned(self)));
    }
}
