//! The queue inside every channel that has a buffer. The sync-collections crate also wraps it, as
//! its public `BoundedQueue`.
//!
//! It is a two-lock queue (Michael and Scott, 1996). Senders take one lock and receivers take
//! another, so the two sides share only two counts and the *cells* that hold the items. The
//! senders' side and the receivers' side are the queue's two *ends*. Until the queue is closed, no
//! push or pop waits for a thread at the other end to finish its operation. A future may: to
//! register or deregister, it waits for the lock in `observers.rs`, which the other end takes to
//! wake it.
//!
//! A push locks the senders' end, writes the item into the next cell, stores the senders' new
//! count, unlocks, and wakes a waiting receiver if it sees one. A pop is the mirror image. So most
//! of the code serves both ends. Where it speaks of an *available item*, read "free cell" for the
//! senders' end. An end is *blocked* if nothing is available to it: the queue is full for senders,
//! or empty for receivers.
//!
//! A wake-up never carries an item. It only tells the waiter to try again, so a waiter that times
//! out or is dropped cannot lose one.
//!
//! # Reading order
//!
//! 1. `ends.rs`: the locks and the counts.
//! 2. `blocks.rs`: the cells, in a ring or in a list of blocks.
//! 3. This file: `push` and `pop`, which combine the two.
//! 4. `waiter.rs`: the loop in which a thread spins and sleeps while its end is blocked.
//! 5. The three places to wait. `sleepers.rs` is for threads. `hand_off.rs` is for a *starving*
//!    thread, one that others keep overtaking: it gets a *hand-off*, which means that other threads
//!    leave it the last available item until a deadline. `observers.rs` is for `select`s and
//!    futures, together called *observers*.
//! 6. `slip.rs`: a pause that keeps two busy ends on different cache lines. It affects only speed.
//!
//! # State
//!
//! Each end has its own copy of the following. Only the holder of that end's lock writes the first
//! three.
//!
//! - `Progress::count`: how many items have been pushed (`sent`) or popped (`received`). It only
//!   grows. Storing it passes the cells to the other end.
//! - `Progress::reserved`: how many available items are reserved for `select`s. A `select` raises
//!   it when it chooses this end, and lowers it when it completes or cancels the operation.
//! - `Cursor`, inside the lock: private copies of those two numbers, and a cached limit. The lock's
//!   holder need not load the other end's count until it reaches that limit.
//! - `Waiters`: the threads, `select`s and futures that are blocked at this end. They register
//!   themselves, and threads at the other end wake them.
//!
//! An end's *limit* is the value that its count may reach. For receivers it is the senders' count.
//! For senders it is the receivers' count plus the capacity. So `limit - count - reserved` items
//! are available to an end.
//!
//! The two ends share `is_closed`, which `close` sets and nothing clears.
//!
//! # The worst race: a lost wake-up
//!
//! Take a receiver that waits on an empty queue. A sender that waits on a full one is symmetric.
//!
//! | Sender, in `EndGuard::advance` | Receiver |
//! | --- | --- |
//! | S1. stores the senders' count | R1. registers in `Waiters`, then a `SeqCst` fence |
//! | S2. unlocks the senders' lock | R2. checks the senders' lock |
//! | S3. loads `Waiters`, and wakes any | R3. loads the senders' count, and sleeps if empty |
//!
//! With a `SeqCst` fence between S1 and S3, either S3 would see R1 or R3 would see S1. But that
//! fence would double the cost of a send, so the sender has only a *light fence*, which on Linux
//! restrains just the compiler. Without R2, this could then happen:
//!
//! 1. The sender does S1, but the store stays in its CPU's store buffer.
//! 2. The sender does S3, sees no waiter, and returns.
//! 3. The receiver does R1. In R3 it loads the old count, and sleeps although there is an item.
//!
//! R2, in [`End::final_check`], prevents it. R2 is an `AcqRel` read-modify-write that adds zero to
//! the senders' lock word, so it is ordered with every lock and unlock of that word.
//!
//! - If the lock is free, R2 acquires the last unlock, so R3 sees every earlier push. Every later
//!   sender acquires R2 when it locks, so its S3 sees R1. The receiver can sleep until it is woken.
//! - If the lock is held, that one sender may miss the receiver, so the receiver does not rely on a
//!   wake-up. It spins briefly, and then sleeps with a *re-check*: a timeout after which it checks
//!   the queue again. A future has no timer, so it wakes its own task to be polled again. The
//!   re-checks end once R2 finds the lock free, so they go on for long only if the sender is
//!   descheduled in the middle of its push.
//!
//! On platforms where the light fence is a real `SeqCst` fence, `sys::needs_rechecks()` is false
//! and R2 is skipped.
//!
//! # A push that races with `close`
//!
//! `close` takes no lock. So a sender can find `is_closed` false under its lock, and publish its
//! item after the queue has been closed. A receiver that finds the queue closed and empty therefore
//! locks and unlocks the senders' end, and loads the senders' count once more, before it reports
//! `Closed`.

mod blocks;
mod ends;
mod hand_off;
mod observers;
mod sleepers;
mod slip;
mod waiter;

use std::mem::MaybeUninit;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::{fmt, mem};

use sync_raw::internal::sys::{self, UnsafeCell};
use sync_raw::internal::wait::Deadline;

use crate::{Refusal, Role};
use blocks::{Growth, Position};
pub(crate) use ends::End;
use ends::{EndGuard, Ends};

/// What becomes of the other unread items if the destructor of one panics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AfterPanic {
    /// They are dropped, as a `Vec`'s are.
    DropRest,
    /// They are leaked, as crossbeam-channel's are.
    LeakRest,
}

/// Padding. Together with the allocator's header, or with an adjacent queue's margin, it keeps
/// neighbouring data off the cache lines of the locks.
type Margin = MaybeUninit<[u32; 7]>;

/// A first-in, first-out queue for any number of senders and receivers.
///
/// Dropping it leaks the items that [`discard`](Self::discard) has not dropped.
// The order of the fields puts each position in the cache line of the lock that guards it.
#[repr(C)]
pub struct Queue<T> {
    before: Margin,
    /// The next cell to fill. The senders' lock guards it.
    tail: UnsafeCell<Position<T>>,
    ends: Ends,
    /// The next cell to empty. The receivers' lock guards it.
    head: UnsafeCell<Position<T>>,
    after_panic: AfterPanic,
    after: Margin,
}

// SAFETY: the queue owns its items.
unsafe impl<T: Send> Send for Queue<T> {}
// SAFETY: the counts give each cell to one end at a time, and that end's lock gives the cell to one
// thread, which only moves an item in or out.
unsafe impl<T: Send> Sync for Queue<T> {}
// No user code runs while the queue is partly updated.
impl<T> UnwindSafe for Queue<T> {}
impl<T> RefUnwindSafe for Queue<T> {}

impl<T> Queue<T> {
    /// Returns `None` if there is no memory for `capacity` items. `capacity` must be at least 1.
    #[inline]
    pub fn bounded(capacity: usize, after_panic: AfterPanic) -> Option<Self> {
        Some(Self::new(Position::in_new_ring(capacity)?, capacity as u64, after_panic))
    }

    #[inline]
    pub(crate) fn unbounded() -> Self {
        Self::new(Position::in_new_list(), u64::MAX, AfterPanic::DropRest)
    }

    #[inline]
    fn new(start: Position<T>, capacity: u64, after_panic: AfterPanic) -> Self {
        Self {
            before: Margin::uninit(),
            tail: UnsafeCell::new(start),
            ends: Ends::new(capacity, start.growth()),
            head: UnsafeCell::new(start),
            after: Margin::uninit(),
            after_panic,
        }
    }

    #[inline]
    pub(crate) fn end(&self, role: Role) -> End<'_> {
        self.ends.end(role)
    }

    /// Adds `item`, waiting until `deadline` for room.
    #[inline]
    pub fn push(&self, item: T, deadline: Deadline) -> Result<(), (Refusal, T)> {
        match self.end(Role::Sender).enter_at_once() {
            Ok(held) => self.put(held, item),
            Err(held) => return self.push_slowly(held, item, deadline),
        }
        Ok(())
    }

    #[inline(never)]
    fn push_slowly(
        &self,
        held: Option<EndGuard<'_>>,
        item: T,
        deadline: Deadline,
    ) -> Result<(), (Refusal, T)> {
        match self.end(Role::Sender).enter(held, deadline) {
            Ok(held) => self.put(held, item),
            Err(refusal) => return Err((refusal, item)),
        }
        Ok(())
    }

    /// Takes the oldest item, waiting until `deadline` for one.
    #[inline]
    pub fn pop(&self, deadline: Deadline) -> Result<T, Refusal> {
        match self.end(Role::Receiver).enter_at_once() {
            Ok(held) => Ok(self.take(held)),
            Err(held) => self.pop_slowly(held, deadline),
        }
    }

    #[inline(never)]
    fn pop_slowly(&self, held: Option<EndGuard<'_>>, deadline: Deadline) -> Result<T, Refusal> {
        self.end(Role::Receiver).enter(held, deadline).map(|held| self.take(held))
    }

    /// Waits for an item, and then appends up to `limit` items to `items`. `limit` must be at
    /// least 1.
    pub(crate) fn pop_many(&self, items: &mut Vec<T>, limit: usize) -> Result<(), Refusal> {
        let mut held = self.end(Role::Receiver).enter(None, Deadline::NEVER)?;
        // Leave one item for a starving receiver, if there is one, but always take at least one.
        let for_starving = u64::from(!self.end(Role::Receiver).waiters().hand_off.is_idle());
        let count = (held.refresh() - for_starving).clamp(1, limit as u64) as usize;
        // If this allocation panics, no item has been taken yet.
        items.reserve(count);
        // SAFETY: `held` has the receivers' lock, and the senders' count shows that `count` cells
        // are filled.
        items.extend((0..count).map(|_| unsafe { (*self.head.get()).read() }));
        held.advance(count as u64);
        Ok(())
    }

    /// Fills room that the caller has [reserved](End::reserve), unless the queue has been closed
    /// since.
    ///
    /// # Safety
    ///
    /// The reservation is at the senders' end, and the caller does not use it again.
    pub(crate) unsafe fn push_reserved(&self, item: T) -> Result<(), T> {
        let held = self.end(Role::Sender).lock_and_unreserve();
        if self.is_closed() {
            return Err(item);
        }
        self.put(held, item);
        Ok(())
    }

    /// Takes an item that the caller has [reserved](End::reserve).
    ///
    /// # Safety
    ///
    /// The reservation is at the receivers' end, and the caller does not use it again.
    pub(crate) unsafe fn pop_reserved(&self) -> T {
        self.take(self.end(Role::Receiver).lock_and_unreserve())
    }

    #[inline(always)]
    fn put(&self, held: EndGuard<'_>, item: T) {
        // SAFETY: `held` has the senders' lock, and the receivers' count shows that the cell is
        // empty.
        unsafe {
            let tail = &mut *self.tail.get();
            tail.prefetch_ahead(held.cells_left(), sys::prefetch_for_write);
            tail.write(item);
        }
        held.advance(1);
    }

    #[inline(always)]
    fn take(&self, held: EndGuard<'_>) -> T {
        // SAFETY: `held` has the receivers' lock, and the senders' count shows that the cell is
        // filled.
        let item = unsafe {
            let head = &mut *self.head.get();
            head.prefetch_ahead(held.cells_left(), sys::prefetch);
            head.read()
        };
        held.advance(1);
        item
    }

    /// Closes the queue and wakes every waiter. Pushes that are waiting, or that begin later, fail.
    /// The items in the queue can still be popped.
    pub fn close(&self) {
        self.ends.close();
    }

    /// Waits for a push that was in progress when the queue was closed. The caller must have seen
    /// that the queue is closed. No item is added after this returns.
    pub fn wait_for_last_push(&self) {
        self.ends.wait_for_last_push();
    }

    /// Whether [`close`](Self::close) has been called.
    #[inline]
    pub fn is_closed(&self) -> bool {
        self.ends.is_closed()
    }

    /// Drops the unread items, with no lock held.
    ///
    /// # Safety
    ///
    /// No existing reservation at the receivers' end may be used or cancelled afterwards.
    pub unsafe fn discard(&self) {
        /// Drops the remaining items during unwinding, if an item's destructor panics.
        struct Rest<'a, T>(&'a Queue<T>);

        impl<T> Drop for Rest<'_, T> {
            fn drop(&mut self) {
                while self.0.after_panic == AfterPanic::DropRest
                    && self.0.pop(Deadline::PAST).is_ok()
                {}
            }
        }

        // An unbounded queue is drained even if its items need no drop, because that frees its
        // blocks.
        if mem::needs_drop::<T>() || self.capacity().is_none() && self.len() > 0 {
            self.end(Role::Receiver).forget_reservations();
            let rest = Rest(self);
            while self.pop(Deadline::PAST).is_ok() {}
            mem::forget(rest);
        }
    }

    /// The number of items at some moment during the call.
    #[allow(
        clippy::len_without_is_empty,
        reason = "the channel and `BoundedQueue` each have their own"
    )]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The most items that fit, if there is a limit.
    #[inline]
    pub fn capacity(&self) -> Option<usize> {
        (self.ends.growth() == Growth::Ring).then(|| self.ends.capacity() as usize)
    }
}

impl<T> Drop for Queue<T> {
    fn drop(&mut self) {
        // SAFETY: `&mut self` excludes other users, and the blocks that are not yet freed are the
        // head's block and those after it.
        unsafe { (*self.head.get()).free_blocks() };
    }
}

impl<T> fmt::Debug for Queue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Queue").field("len", &self.len()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_queue_refuses_without_waiting_for_the_sender_ahead() {
        let queue = Queue::bounded(1, AfterPanic::DropRest).unwrap();
        let _ahead = queue.end(Role::Sender).try_enter(None).unwrap();
        queue.close();
        assert_eq!(queue.push(1, Deadline::PAST), Err((Refusal::Closed, 1)));
    }

    #[test]
    fn a_thread_that_is_stopped_inside_one_end_holds_up_no_call_at_the_other() {
        let queue = Queue::bounded(2, AfterPanic::DropRest).unwrap();
        let soon = || Deadline::after(std::time::Duration::from_millis(1));
        queue.push(1, Deadline::PAST).unwrap();
        let sender = queue.end(Role::Sender).try_enter(None).unwrap();
        assert_eq!([queue.pop(soon()), queue.pop(soon())], [Ok(1), Err(Refusal::Blocked)]);
        queue.put(sender, 2);
        let _receiver = queue.end(Role::Receiver).try_enter(None).unwrap();
        assert_eq!(
            [3, 4].map(|item| queue.push(item, soon())),
            [Ok(()), Err((Refusal::Blocked, 4))]
        );
    }
}
