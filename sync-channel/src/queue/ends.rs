//! The queue's two ends: their locks, their counts and their waiters.
//!
//! `mod.rs` explains each field, and why no wake-up is lost. The steps S1 to S3 and R1 to R3 that
//! the comments here name are defined there.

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
use crate::lock::{Guard, Lock};
use crate::waiting::FinalCheck;
use crate::{Refusal, Role};

/// The most room that senders are ever shown. No queue fills it, even with zero-sized items.
///
/// [`End::available`] can pair an old count of the senders with a newer one of the receivers. Its
/// result then exceeds the capacity, and for a capacity near `u64::MAX` it would wrap to zero.
const MAX_ROOM: u64 = 1 << 62;

/// Padding that keeps the fields before and after it in different cache lines. Aligning the fields
/// instead would take more memory, and a much slower path through the allocator.
type Gap = MaybeUninit<[u64; 7]>;

/// All of a queue's state except its cells and the positions in them.
#[repr(C)]
pub(super) struct Ends {
    senders: Lock<Cursor>,
    gap_1: Gap,
    sent: Progress,
    gap_2: Gap,
    // Every call reads the next four fields. They are written only around a wait, or to close.
    capacity: u64,
    growth: Growth,
    /// A push that holds the senders' lock may have missed this being set, but no later push has.
    is_closed: AtomicBool,
    /// Indexed by `Role`.
    waiters: [Waiters; 2],
    gap_3: Gap,
    received: Progress,
    gap_4: Gap,
    receivers: Lock<Cursor>,
}

/// The numbers that an end publishes, for threads that do not hold its lock.
struct Progress {
    count: AtomicU64,
    reserved: AtomicU64,
}

/// The data that an end's lock guards.
#[derive(Default)]
struct Cursor {
    count: u64,
    reserved: u64,
    /// The end's limit when it was last loaded, minus `reserved`. `count` can advance this far.
    limit: u64,
    slip: TemporalSlip,
}

/// Everything that waits at one end.
#[derive(Default)]
pub(crate) struct Waiters {
    pub(super) sleepers: Sleepers,
    pub(super) hand_off: HandOff,
    pub(crate) observers: Observers,
}

impl Waiters {
    /// Whether anything is registered here, and has not been woken.
    #[inline]
    fn need_wake(&self) -> bool {
        self.sleepers.has_unwoken() | self.hand_off.is_requested() | self.observers.has_entries()
    }

    /// Wakes waiters, if there are any, after the caller has made `count` more items available to
    /// them.
    #[inline]
    fn notify(&self, count: u64) {
        if self.need_wake() {
            self.wake(count.min(i32::MAX as u64) as u32);
        }
    }

    /// Wakes up to `count` threads, of which a starving thread is the first. Observers are woken in
    /// addition, so that neither kind of waiter can use up the other's wake-ups.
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
            senders: own(capacity.min(MAX_ROOM)),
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

    /// The number of items at some moment during the call.
    pub(super) fn len(&self) -> usize {
        let mut received = self.received.count.load(Acquire);
        loop {
            let sent = self.sent.count.load(Acquire);
            let before = std::mem::replace(&mut received, self.received.count.load(Acquire));
            // The receivers' count did not change, so it had this value when `sent` was loaded.
            if received == before {
                // On a 32-bit target, zero-sized items can outnumber `usize`.
                return usize::try_from(sent.wrapping_sub(received)).unwrap_or(usize::MAX);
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
        // Pairs with the fence that ends every waiter's registration: either `notify` sees the
        // waiter, or the waiter sees `is_closed`.
        fence(SeqCst);
        self.waiters.iter().for_each(|waiters| waiters.notify(u64::MAX));
    }

    /// Waits for the sender, if any, that holds the senders' lock and may have missed `is_closed`.
    pub(super) fn wait_for_last_push(&self) {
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

    /// Whether this is the senders' end, and no receiver is waiting for a wake-up.
    pub(super) fn has_no_receiver_to_wake(self) -> bool {
        self.role == Role::Sender && !self.other().waiters().need_wake()
    }

    /// Tells sync-kit's diagnostics that this thread waits at this end, until the result is
    /// dropped.
    pub(super) fn waiting(self) -> Waiting {
        Waiting::begin(self.role.pick(Awaited::Room, Awaited::Item), address_of(self.ends))
    }

    /// The value that this end's count may reach, given the other end's count. It only grows.
    #[inline]
    pub(crate) fn limit(self) -> u64 {
        // Acquire pairs with the Release in `advance`, so the other end's accesses to the cells
        // happen before this end's.
        self.other()
            .progress()
            .count
            .load(Acquire)
            .wrapping_add(self.role.pick(self.ends.capacity.min(MAX_ROOM), 0))
    }

    /// How many unreserved items are available to this end. If the caller does not hold the lock,
    /// the result may be too high, but is never too low.
    #[inline]
    pub(super) fn available(self) -> u64 {
        // Each Acquire pairs with the Release store of that field, so each value loaded is at least
        // as recent as the one loaded before it.
        let count = self.progress().count.load(Acquire);
        let reserved = self.progress().reserved.load(Acquire);
        self.limit().wrapping_sub(count).wrapping_sub(reserved)
    }

    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.ends.is_closed()
    }

    /// Whether a call at this end would return without waiting, unless another thread came first.
    #[inline]
    pub(crate) fn is_ready(self) -> bool {
        self.available() > 0 || self.is_closed()
    }

    /// A waiter's last check before it sleeps: steps R2 and R3 in `mod.rs`. The waiter must have
    /// registered, with a `SeqCst` fence.
    pub(crate) fn final_check(self, is_ready: impl Fn() -> bool) -> FinalCheck {
        if !sys::needs_rechecks() || self.other().cursor().is_idle() {
            if is_ready() { FinalCheck::Ready } else { FinalCheck::WillBeWoken }
        } else if is_ready() || wait::spin(times::ROUND_TRIP, Deadline::NEVER, is_ready) {
            FinalCheck::Ready
        } else {
            FinalCheck::MayMissWake
        }
    }

    /// The fast path. Locks this end if the lock is free, the cached limit shows an available item,
    /// no thread is starving and, for a sender, the queue is open.
    ///
    /// On failure it returns the guard if it got the lock, for the caller to pass to `enter`, in
    /// `waiter.rs`.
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

    /// Locks this end if an item is available to it now. It ignores any hand-off.
    ///
    /// It may wait for the lock, which another thread at this end holds during its operation. A
    /// receiver that finds the queue closed and empty also waits for a push in progress.
    #[inline]
    pub(super) fn try_enter(self, held: Option<EndGuard<'a>>) -> Result<EndGuard<'a>, Refusal> {
        let mut held =
            held.or_else(|| self.try_lock()).map_or_else(|| self.lock_unless_futile(), Ok)?;
        // `is_closed` is loaded after the other end's count, so that a sender never uses room that
        // was made after the queue was closed.
        match (held.cells_left() > 0 || held.refresh() > 0, self.is_closed(), self.role) {
            (_, true, Role::Sender) => Err(Refusal::Closed),
            (true, _, _) => Ok(held),
            (false, false, _) => Err(Refusal::Blocked),
            (false, true, Role::Receiver) => {
                self.ends.wait_for_last_push();
                if held.refresh() > 0 { Ok(held) } else { Err(Refusal::Closed) }
            }
        }
    }

    #[inline]
    pub(super) fn is_closed_to_senders(self) -> bool {
        self.role == Role::Sender && self.is_closed()
    }

    #[inline]
    pub(super) fn try_lock(self) -> Option<EndGuard<'a>> {
        Some(EndGuard { cursor: self.cursor().try_lock()?, end: self })
    }

    fn lock(self) -> EndGuard<'a> {
        EndGuard { cursor: self.cursor().lock(), end: self }
    }

    /// Waits for this end's lock, unless the counts or `is_closed` show that the call would fail.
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

    /// Reserves an available item for a `select`. A reservation is only a count, and names no
    /// particular cell. So the caller blocks no other thread, however long it takes to use it.
    pub(crate) fn reserve(self) -> Result<(), Refusal> {
        self.try_enter(None).map(|mut held| held.change_reserved(|count| count + 1))
    }

    /// Locks this end and ends one reservation. The reserved item is then available to the caller.
    pub(super) fn lock_and_unreserve(self) -> EndGuard<'a> {
        let mut held = self.lock();
        held.change_reserved(|count| count - 1);
        held
    }

    /// Makes a reserved item available again, and wakes a waiter at this end for it.
    ///
    /// # Safety
    ///
    /// The caller has a reservation at this end, and does not use it again.
    pub(crate) unsafe fn cancel_reservation(self) {
        drop(self.lock_and_unreserve());
        // Pairs with the fence that ends every waiter's registration: either `notify` sees the
        // waiter, or the waiter sees the lower `reserved`.
        fence(SeqCst);
        self.waiters().notify(1);
    }

    /// Clears the reservations of `select`s that were leaked.
    pub(super) fn forget_reservations(self) {
        self.lock().change_reserved(|_| 0);
    }

    /// Wakes the next observers if this end is still ready. An observer calls this if it was woken
    /// but took nothing, since others may otherwise keep waiting beside the item.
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
    /// How many cells this end can advance by, according to its cached limit.
    #[inline]
    pub(super) fn cells_left(&self) -> u64 {
        self.cursor.limit.wrapping_sub(self.cursor.count)
    }

    /// Updates the cached limit from the other end's count, and returns the new `cells_left`.
    #[inline]
    pub(super) fn refresh(&mut self) -> u64 {
        self.cursor.limit = self.end.limit().wrapping_sub(self.cursor.reserved);
        self.cells_left()
    }

    /// Whether this end can advance. If the cached limit is used up, this reloads it, and may first
    /// pause to let the other end get further ahead (see `slip.rs`).
    #[inline]
    pub(super) fn can_advance_after_slipping(&mut self, deadline: Deadline) -> bool {
        if self.cells_left() == 0 {
            let (end, cursor) = (self.end, &mut *self.cursor);
            let ahead = || end.limit().wrapping_sub(cursor.count).wrapping_sub(cursor.reserved);
            cursor.limit =
                cursor.count.wrapping_add(cursor.slip.measure(end.ends.capacity, deadline, ahead));
        }
        self.cells_left() > 0
    }

    /// Changes and publishes `reserved`, and moves the cached limit by the opposite amount.
    fn change_reserved(&mut self, change: impl FnOnce(u64) -> u64) {
        let cursor = &mut *self.cursor;
        let before = cursor.reserved;
        cursor.reserved = change(before);
        cursor.limit = cursor.limit.wrapping_add(before).wrapping_sub(cursor.reserved);
        self.end.progress().reserved.store(cursor.reserved, Release);
    }

    /// Publishes that this end has finished with `steps` more cells, unlocks, and wakes waiters at
    /// the other end: steps S1 to S3 in `mod.rs`.
    #[inline(always)]
    pub(super) fn advance(mut self, steps: u64) {
        let end = self.end;
        self.cursor.count = self.cursor.count.wrapping_add(steps);
        // Release pairs with the Acquire loads in `limit`, `available` and `len`.
        end.progress().count.store(self.cursor.count, Release);
        drop(self);
        // On Linux this is only a compiler fence, which `final_check` makes up for. Where it is a
        // real fence, it pairs with the fence that ends every waiter's registration.
        sys::light_fence();
        end.other().waiters().notify(steps);
    }
}
