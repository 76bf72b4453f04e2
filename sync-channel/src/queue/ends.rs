//! The two ends of a queue, which work alike. Each has:
//!
//! | field | written by | meaning |
//! | --- | --- | --- |
//! | `cursor` | the holder of its lock | the end's own copy of the numbers below, and how far it last knew it may go |
//! | `count` | that holder | so many items have passed this end, which is done with their slots |
//! | `claimed` | that holder | the count, and the items or the room that `select`s have reserved |
//! | `waiters` | they and the other end | who waits for the other end's count to change |
//!
//! Receivers may claim up to the senders' count, and senders up to the receivers' count plus the capacity.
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

use sync_raw::internal::sys;
use sync_raw::internal::sys::atomic::{AtomicBool, AtomicU64, fence};
use sync_raw::internal::wait::{self, Deadline, times};

use super::blocks::Growth;
use super::hand_off::HandOff;
use super::sleepers::Sleepers;
use super::slip::Slip;
use super::waiter;
use super::watchers::Watchers;
use crate::lock::{Guard, Lock};
use crate::waiting::Outlook;
use crate::{Refusal, Role};

/// Keeps the words on its two sides in different cache lines. Aligning them instead would take more memory, and a
/// much slower path through the allocator.
pub(super) struct Gap(#[allow(dead_code, reason = "it is only room")] MaybeUninit<[u64; 7]>);

impl Gap {
    pub(super) const NEW: Self = Self(MaybeUninit::uninit());
}

#[repr(C)]
pub(super) struct Ends {
    senders: Own,
    gap_1: Gap,
    sent: AtomicU64,
    gap_2: Gap,
    // These are read in every call, and written only around a wait.
    capacity: u64,
    growth: Growth,
    /// A push that holds its lock may have missed this, but no later one has.
    is_closed: AtomicBool,
    waiters: [Waiters; 2],
    gap_3: Gap,
    received: AtomicU64,
    gap_4: Gap,
    receivers: Own,
}

struct Own {
    cursor: Lock<Cursor>,
    claimed: AtomicU64,
}

#[derive(Default)]
struct Cursor {
    count: u64,
    claimed: u64,
    limit: u64,
    slip: Slip,
}

#[derive(Default)]
pub(crate) struct Waiters {
    pub(super) sleepers: Sleepers,
    pub(super) hand_off: HandOff,
    pub(crate) watchers: Watchers,
}

impl Waiters {
    /// For a thread that has made `count` more items, or places, available to these waiters.
    #[inline]
    fn notify(&self, count: u64) {
        if self.sleepers.is_wanted() | self.hand_off.is_wanted() | self.watchers.is_wanted() {
            self.wake(count.min(i32::MAX as u64) as u32);
        }
    }

    /// Threads and watchers are woken independently, so that neither kind can keep the other asleep.
    #[cold]
    fn wake(&self, count: u32) {
        self.sleepers.wake(count - u32::from(self.hand_off.start()));
        self.watchers.wake(count);
    }
}

impl Ends {
    #[inline]
    pub(super) fn new(capacity: u64, growth: Growth) -> Self {
        let own = |limit| Own {
            cursor: Lock::new(Cursor { limit, ..Cursor::default() }),
            claimed: AtomicU64::new(0),
        };
        Self {
            senders: own(capacity),
            gap_1: Gap::NEW,
            sent: AtomicU64::new(0),
            gap_2: Gap::NEW,
            capacity,
            growth,
            is_closed: AtomicBool::new(false),
            waiters: Default::default(),
            gap_3: Gap::NEW,
            received: AtomicU64::new(0),
            gap_4: Gap::NEW,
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
        let mut received = self.received.load(Acquire);
        loop {
            let sent = self.sent.load(Acquire);
            let before = std::mem::replace(&mut received, self.received.load(Acquire));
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
        drop(self.senders.cursor.lock());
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
    fn own(self) -> &'a Own {
        self.role.pick(&self.ends.senders, &self.ends.receivers)
    }

    #[inline]
    fn count(self) -> &'a AtomicU64 {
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

    /// How far this end may claim. It only grows.
    #[inline]
    pub(crate) fn limit(self) -> u64 {
        // Acquire pairs with the Release in `advance`, and gives this end the slots.
        self.other().count().load(Acquire).wrapping_add(self.role.pick(self.ends.capacity, 0))
    }

    /// How many items, or places, there are to claim. Without the lock it may be too many, but never too few.
    #[inline]
    pub(super) fn available(self) -> u64 {
        // Acquire pairs with the Release in `publish_claims`, so that the limit is no older than the claims.
        let claimed = self.own().claimed.load(Acquire);
        self.limit().wrapping_sub(claimed)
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
    pub(crate) fn outlook(self, is_ready: impl Fn() -> bool) -> Outlook {
        if !sys::needs_rechecks() || self.other().own().cursor.is_idle() {
            if is_ready() { Outlook::Ready } else { Outlook::WillBeWoken }
        } else if is_ready() || wait::spin(times::ROUND_TRIP, Deadline::NEVER, is_ready) {
            Outlook::Ready
        } else {
            Outlook::MayBeOverlooked
        }
    }

    /// Takes this end once it can advance.
    #[inline]
    pub(super) fn enter(self, deadline: Deadline) -> Result<Held<'a>, Refusal> {
        if deadline == Deadline::PAST {
            return self.try_enter();
        }
        if let Some(mut held) = self.try_lock()
            && held.can_follow(deadline)
            && !self.refuses_more()
            && self.waiters().hand_off.is_idle()
        {
            return Ok(held);
        }
        waiter::wait(self, deadline)
    }

    /// Takes this end if it can advance. It waits for nobody but a thread at this end that is in the middle of a step.
    #[inline]
    pub(super) fn try_enter(self) -> Result<Held<'a>, Refusal> {
        let mut held = self.try_lock().map_or_else(|| self.lock_unless_futile(), Ok)?;
        // In this order, room that was made after the closing is not used.
        match (held.slots_left() > 0 || held.refresh() > 0, self.is_closed(), self.role) {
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
    fn refuses_more(self) -> bool {
        self.role == Role::Sender && self.is_closed()
    }

    #[inline]
    fn try_lock(self) -> Option<Held<'a>> {
        Some(Held { cursor: self.own().cursor.try_lock()?, end: self })
    }

    fn lock(self) -> Held<'a> {
        Held { cursor: self.own().cursor.lock(), end: self }
    }

    #[cold]
    fn lock_unless_futile(self) -> Result<Held<'a>, Refusal> {
        if self.refuses_more() {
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
        let mut held = self.try_enter()?;
        held.cursor.claimed = held.cursor.claimed.wrapping_add(1);
        held.publish_claims();
        Ok(())
    }

    /// Takes this end in exchange for a reservation, so that it can advance.
    pub(super) fn redeem(self) -> Held<'a> {
        let mut held = self.lock();
        held.cursor.claimed = held.cursor.claimed.wrapping_sub(1);
        held
    }

    /// # Safety
    ///
    /// The caller has a reservation at this end, and does not use it again.
    pub(crate) unsafe fn give_back(self) {
        self.redeem().publish_claims();
        // Pairs with the fence that ends every waiter's registration.
        fence(SeqCst);
        self.waiters().notify(1);
    }

    /// For reservations whose owners have been leaked.
    pub(super) fn forget_reservations(self) {
        let mut held = self.lock();
        held.cursor.claimed = held.cursor.count;
        held.publish_claims();
    }

    /// For a watcher that was woken for this end, and has taken nothing from it.
    pub(crate) fn pass_on_wake(self) {
        if self.is_ready() {
            self.waiters().watchers.wake(1);
        }
    }
}

/// Holds an end's lock.
pub(super) struct Held<'a> {
    cursor: Guard<'a, Cursor>,
    end: End<'a>,
}

impl Held<'_> {
    /// How far it is known that this end can advance.
    #[inline]
    pub(super) fn slots_left(&self) -> u64 {
        self.cursor.limit.wrapping_sub(self.cursor.claimed)
    }

    /// The same, after reading the other end's count.
    #[inline]
    pub(super) fn refresh(&mut self) -> u64 {
        self.cursor.limit = self.end.limit();
        self.slots_left()
    }

    /// Whether this end can advance. It may first let the other end get further ahead.
    #[inline]
    fn can_follow(&mut self, deadline: Deadline) -> bool {
        if self.slots_left() == 0 {
            let (end, claimed) = (self.end, self.cursor.claimed);
            let ahead = || end.limit().wrapping_sub(claimed);
            self.cursor.limit =
                claimed.wrapping_add(self.cursor.slip.measure(end.ends.capacity, deadline, ahead));
        }
        self.slots_left() > 0
    }

    #[inline]
    fn publish_claims(&self) {
        self.end.own().claimed.store(self.cursor.claimed, Release);
    }

    /// Publishes that `steps` more slots are done with, unlocks, and tells the other end.
    #[inline]
    pub(super) fn advance(mut self, steps: u64) {
        let (end, cursor) = (self.end, &mut *self.cursor);
        cursor.claimed = cursor.claimed.wrapping_add(steps);
        cursor.count = cursor.count.wrapping_add(steps);
        end.count().store(cursor.count, Release);
        self.publish_claims();
        drop(self);
        // Where this is a real fence, waiters skip their check of the lock.
        sys::light_fence();
        end.other().waiters().notify(steps);
    }
}
