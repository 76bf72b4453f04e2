//! The two ends of a queue, which work alike. Each has:
//!
//! | field | written by | meaning |
//! | --- | --- | --- |
//! | `cursor` | the holder of its lock | the end's own copy of the next two, and how far it last knew it may go |
//! | `count` | that holder | so many items have passed this end, which is done with their slots |
//! | `reserved` | that holder | so many more items, or places, are set aside for `select`s |
//! | `waiters` | they and the other end | who waits for the other end's count to change |
//!
//! Receivers may go up to the senders' count, and senders up to the receivers' count plus the capacity.
//!
//! # Why no wake-up is lost
//!
//! A thread that moves an end stores its count, and then looks for waiters at the other. A waiter registers, and then reads
//! that count. With a fence on both sides, one would see the other. But the mover's fence would double the cost of a
//! send, so the waiter makes up for it: between its two steps, it checks the mover's lock.
//!
//! - If the lock is free, every earlier move is visible to the waiter, and every later one will see it registered.
//! - If it is held, that one move may miss the waiter. The waiter does not count on a wake-up, and looks again by itself.
//!   That lasts only while the mover is descheduled in the middle of its step.

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use sync_raw::internal::hooks::{Awaited, Waiting, address_of};
use sync_raw::internal::sys;
use sync_raw::internal::sys::atomic::{AtomicBool, AtomicU64, fence};
use sync_raw::internal::wait::{self, Deadline, times};

use super::blocks::Growth;
use super::hand_off::HandOff;
use super::observers::Observers;
use super::sleepers::Sleepers;
use super::slip::TemporalSlip;
use super::waiter;
use crate::lock::{Guard, Lock};
use crate::waiting::FinalCheck;
use crate::{Refusal, Role};

/// Keeps the words on its two sides in different cache lines. Aligning them instead would take more memory, and a
/// much slower path through the allocator.
type Gap = MaybeUninit<[u64; 7]>;

#[repr(C)]
pub(super) struct Ends {
    senders: Lock<Cursor>,
    gap_1: Gap,
    sent: Progress,
    gap_2: Gap,
    // These are read in every call, and written only around a wait.
    capacity: u64,
    growth: Growth,
    /// A push that holds its lock may have missed this, but no later one has.
    is_closed: AtomicBool,
    waiters: [Waiters; 2],
    gap_3: Gap,
    received: Progress,
    gap_4: Gap,
    receivers: Lock<Cursor>,
}

struct Progress {
    count: AtomicU64,
    reserved: AtomicU64,
}

#[derive(Default)]
struct Cursor {
    count: u64,
    reserved: u64,
    /// Less what is reserved.
    limit: u64,
    slip: TemporalSlip,
}

#[derive(Default)]
pub(crate) struct Waiters {
    pub(super) sleepers: Sleepers,
    pub(super) hand_off: HandOff,
    pub(crate) observers: Observers,
}

impl Waiters {
    /// For a thread that has made `count` more items, or places, available to these waiters.
    #[inline]
    fn notify(&self, count: u64) {
        if self.sleepers.has_unwoken() | self.hand_off.is_requested() | self.observers.has_entries()
        {
            self.wake(count.min(i32::MAX as u64) as u32);
        }
    }

    /// Threads and watchers are woken independently, so that neither kind can keep the other asleep.
    #[cold]
    fn wake(&self, count: u32) {
        self.sleepers.wake(count - u32::from(self.hand_off.start()));
        self.observers.wake(count);
    }
}

impl Ends {
    #[inline]
    pub(super) fn new(capacity: u64, growth: Growth) -> Self {
        let own = |limit| Lock::new(Cursor { limit, ..Cursor::default() });
        let progress = || Progress { count: AtomicU64::new(0), reserved: AtomicU64::new(0) };
        Self {
            senders: own(capacity),
            gap_1: Gap::uninit(),
            sent: progress(),
            gap_2: Gap::uninit(),
            capacity,
            growth,
            is_closed: AtomicBool::new(false),
            waiters: Default::default(),
            gap_3: Gap::uninit(),
            received: progress(),
            gap_4: Gap::uninit(),
            receivers: own(0),
        }
    }

    #[inline]
    pub(super) fn end(&self, role: Role) -> End<'_> {
        End { ends: self, role }
    }

    #[inline]
    pub(super) fn capacity(&self) -> u64 {
        self.capacity
    }

    #[inline]
    pub(super) fn growth(&self) -> Growth {
        self.growth
    }

    pub(super) fn len(&self) -> usize {
        let mut received = self.received.count.load(Acquire);
        loop {
            let sent = self.sent.count.load(Acquire);
            let before = std::mem::replace(&mut received, self.received.count.load(Acquire));
            // If the receivers have not moved, the two counts are of one moment.
            if received == before {
                return sent.wrapping_sub(received) as usize;
            }
        }
    }

    #[inline]
    pub(super) fn is_closed(&self) -> bool {
        // Acquire pairs with the Release in `close`.
        self.is_closed.load(Acquire)
    }

    pub(super) fn close(&self) {
        self.is_closed.store(true, Release);
        // Pairs with the fence that ends every waiter's registration.
        fence(SeqCst);
        self.waiters.iter().for_each(|waiters| waiters.notify(u64::MAX));
    }

    pub(super) fn let_last_push_end(&self) {
        drop(self.senders.lock());
    }
}

/// One end of a queue.
#[derive(Clone, Copy)]
pub(crate) struct End<'a> {
    ends: &'a Ends,
    role: Role,
}

impl<'a> End<'a> {
    #[inline]
    fn cursor(self) -> &'a Lock<Cursor> {
        self.role.pick(&self.ends.senders, &self.ends.receivers)
    }

    #[inline]
    fn progress(self) -> &'a Progress {
        self.role.pick(&self.ends.sent, &self.ends.received)
    }

    #[inline]
    pub(crate) fn waiters(self) -> &'a Waiters {
        &self.ends.waiters[self.role as usize]
    }

    #[inline]
    fn other(self) -> Self {
        self.ends.end(self.role.other())
    }

    /// Tells the diagnostics that this thread waits at this end.
    pub(super) fn waiting(self) -> Waiting {
        Waiting::begin(self.role.pick(Awaited::Room, Awaited::Item), address_of(self.ends))
    }

    /// How far the other end lets this one go. It only grows.
    #[inline]
    pub(crate) fn limit(self) -> u64 {
        // Acquire pairs with the Release in `advance`, and gives this end the slots.
        self.other()
            .progress()
            .count
            .load(Acquire)
            .wrapping_add(self.role.pick(self.ends.capacity, 0))
    }

    /// How many items, or places, there are to be had. Without the lock it may be too many, but never too few.
    #[inline]
    pub(super) fn available(self) -> u64 {
        // Each Acquire pairs with the Release of that number's store, so that the next one read is no older.
        let count = self.progress().count.load(Acquire);
        let reserved = self.progress().reserved.load(Acquire);
        self.limit().wrapping_sub(count).wrapping_sub(reserved)
    }

    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.ends.is_closed()
    }

    /// Whether a call would end without waiting, if no other came first.
    #[inline]
    pub(crate) fn is_ready(self) -> bool {
        self.available() > 0 || self.is_closed()
    }

    /// The last look of a waiter that has registered, with a fence. See the top of this file.
    pub(crate) fn final_check(self, is_ready: impl Fn() -> bool) -> FinalCheck {
        if !sys::needs_rechecks() || self.other().cursor().is_idle() {
            if is_ready() { FinalCheck::Ready } else { FinalCheck::WillBeWoken }
        } else if is_ready() || wait::spin(times::ROUND_TRIP, Deadline::NEVER, is_ready) {
            FinalCheck::Ready
        } else {
            FinalCheck::MayMissWake
        }
    }

    /// Takes this end if it is free, is already known to be able to advance, and has nothing else to consider.
    #[inline(always)]
    pub(super) fn enter_at_once(self) -> Result<EndGuard<'a>, Option<EndGuard<'a>>> {
        match self.try_lock() {
            Some(held)
                if held.cells_left() > 0
                    && !self.is_closed_to_senders()
                    && self.waiters().hand_off.is_idle() =>
            {
                Ok(held)
            }
            other => Err(other),
        }
    }

    /// Takes this end once it can advance. `held` is the end, if the caller has it already.
    #[inline]
    pub(super) fn enter(
        self,
        mut held: Option<EndGuard<'a>>,
        deadline: Deadline,
    ) -> Result<EndGuard<'a>, Refusal> {
        if deadline == Deadline::PAST {
            return self.try_enter(held);
        }
        let is_clear = !self.is_closed_to_senders() && self.waiters().hand_off.is_idle();
        held.take_if(|held| !(is_clear && held.can_advance_after_slipping(deadline)));
        held.map_or_else(|| waiter::wait(self, deadline), Ok)
    }

    /// The same, if it can advance now. It waits for nobody but a thread at this end that is in the middle of a step.
    #[inline]
    pub(super) fn try_enter(self, held: Option<EndGuard<'a>>) -> Result<EndGuard<'a>, Refusal> {
        let mut held =
            held.or_else(|| self.try_lock()).map_or_else(|| self.lock_unless_futile(), Ok)?;
        // In this order, room that was made after the closing is not used.
        match (held.cells_left() > 0 || held.refresh() > 0, self.is_closed(), self.role) {
            (_, true, Role::Sender) => Err(Refusal::Closed),
            (true, _, _) => Ok(held),
            (false, false, _) => Err(Refusal::Blocked),
            (false, true, Role::Receiver) => {
                self.ends.let_last_push_end();
                if held.refresh() > 0 { Ok(held) } else { Err(Refusal::Closed) }
            }
        }
    }

    #[inline]
    fn is_closed_to_senders(self) -> bool {
        self.role == Role::Sender && self.is_closed()
    }

    #[inline]
    pub(super) fn try_lock(self) -> Option<EndGuard<'a>> {
        Some(EndGuard { cursor: self.cursor().try_lock()?, end: self })
    }

    fn lock(self) -> EndGuard<'a> {
        EndGuard { cursor: self.cursor().lock(), end: self }
    }

    #[cold]
    fn lock_unless_futile(self) -> Result<EndGuard<'a>, Refusal> {
        if self.is_closed_to_senders() {
            Err(Refusal::Closed)
        } else if self.is_ready() {
            Ok(self.lock())
        } else {
            Err(Refusal::Blocked)
        }
    }

    /// Sets an item, or a place, aside for the caller. It is a number and no particular slot, so the
    /// caller holds up nobody however long it takes to [`redeem`](Self::redeem) it.
    pub(crate) fn reserve(self) -> Result<(), Refusal> {
        self.try_enter(None).map(|mut held| held.change_reserved(|count| count + 1))
    }

    /// Takes this end in exchange for a reservation, so that it can advance.
    pub(super) fn lock_and_unreserve(self) -> EndGuard<'a> {
        let mut held = self.lock();
        held.change_reserved(|count| count - 1);
        held
    }

    /// # Safety
    ///
    /// The caller has a reservation at this end, and does not use it again.
    pub(crate) unsafe fn cancel_reservation(self) {
        drop(self.lock_and_unreserve());
        // Pairs with the fence that ends every waiter's registration.
        fence(SeqCst);
        self.waiters().notify(1);
    }

    /// For reservations whose owners have been leaked.
    pub(super) fn forget_reservations(self) {
        self.lock().change_reserved(|_| 0);
    }

    /// For a watcher that was woken for this end, and has taken nothing from it.
    pub(crate) fn pass_on_wake(self) {
        if self.is_ready() {
            self.waiters().observers.wake(1);
        }
    }
}

/// Holds an end's lock.
pub(super) struct EndGuard<'a> {
    cursor: Guard<'a, Cursor>,
    end: End<'a>,
}

impl EndGuard<'_> {
    /// How far it is known that this end can advance.
    #[inline]
    pub(super) fn cells_left(&self) -> u64 {
        self.cursor.limit.wrapping_sub(self.cursor.count)
    }

    /// The same, after reading the other end's count.
    #[inline]
    pub(super) fn refresh(&mut self) -> u64 {
        self.cursor.limit = self.end.limit().wrapping_sub(self.cursor.reserved);
        self.cells_left()
    }

    /// Whether this end can advance. It may first let the other end get further ahead.
    #[inline]
    fn can_advance_after_slipping(&mut self, deadline: Deadline) -> bool {
        if self.cells_left() == 0 {
            let (end, cursor) = (self.end, &mut *self.cursor);
            let ahead = || end.limit().wrapping_sub(cursor.count).wrapping_sub(cursor.reserved);
            cursor.limit =
                cursor.count.wrapping_add(cursor.slip.measure(end.ends.capacity, deadline, ahead));
        }
        self.cells_left() > 0
    }

    fn change_reserved(&mut self, change: impl FnOnce(u64) -> u64) {
        let cursor = &mut *self.cursor;
        let before = cursor.reserved;
        cursor.reserved = change(before);
        cursor.limit = cursor.limit.wrapping_add(before).wrapping_sub(cursor.reserved);
        self.end.progress().reserved.store(cursor.reserved, Release);
    }

    /// Publishes that `steps` more slots are done with, unlocks, and tells the other end.
    #[inline(always)]
    pub(super) fn advance(mut self, steps: u64) {
        let end = self.end;
        self.cursor.count = self.cursor.count.wrapping_add(steps);
        end.progress().count.store(self.cursor.count, Release);
        drop(self);
        // Where this is a real fence, waiters skip their check of the lock.
        sys::light_fence();
        end.other().waiters().notify(steps);
    }
}
