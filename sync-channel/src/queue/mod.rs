//! The queue inside every channel that has a buffer, and inside `BoundedQueue`.
//!
//! It has a lock at each end (Michael and Scott, 1996), so senders and receivers share only two counts and
//! the slots. Until it is closed, no call waits for a thread at the other end to finish a step. Read it in this order:
//!
//! | File | Job |
//! | --- | --- |
//! | `ends.rs` | the locks and the counts, which say who may use which slot, and why no wake-up is lost |
//! | `blocks.rs` | the slots: a ring, or a list of blocks |
//! | `waiter.rs` | what a thread does when its end is stuck |
//! | `sleepers.rs`, `hand_off.rs`, `watchers.rs` | where threads, a starving thread, and `select`s and futures wait |
//! | `slip.rs` | a pause that keeps two busy ends apart |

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

/// With the allocator's own header, or another queue's margin, this keeps a neighbour in memory off the locks' cache lines.
type Margin = MaybeUninit<[u32; 7]>;

/// Dropping it leaks the items that [`discard`](Self::discard) has not dropped.
// The order of the fields puts each position in the cache line of the lock that guards it.
#[repr(C)]
pub struct Queue<T> {
    before: Margin,
    /// The next slot to fill. The senders' lock guards it.
    tail: UnsafeCell<Position<T>>,
    ends: Ends,
    /// The next slot to empty. The receivers' lock guards it.
    head: UnsafeCell<Position<T>>,
    after_panic: AfterPanic,
    after: Margin,
}

// SAFETY: the queue owns its items.
unsafe impl<T: Send> Send for Queue<T> {}
// SAFETY: the counts give each slot to one end at a time, and that end's lock gives it to one thread, which only
// moves an item in or out.
unsafe impl<T: Send> Sync for Queue<T> {}
// No user's code runs while the queue is half changed.
impl<T> UnwindSafe for Queue<T> {}
impl<T> RefUnwindSafe for Queue<T> {}

impl<T> Queue<T> {
    /// Returns `None` if there is no memory for so many items. `capacity` is at least 1.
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

    /// Waits for an item, and then takes up to `limit`, which is at least 1.
    pub(crate) fn pop_many(&self, items: &mut Vec<T>, limit: usize) -> Result<(), Refusal> {
        let mut held = self.end(Role::Receiver).enter(None, Deadline::NEVER)?;
        let for_starving = u64::from(!self.end(Role::Receiver).waiters().hand_off.is_idle());
        let count = (held.refresh() - for_starving).clamp(1, limit as u64) as usize;
        // If there is no room, the panic comes before any item is taken.
        items.reserve(count);
        // SAFETY: the receivers' lock is held, and the senders' count says that so many slots are filled.
        items.extend((0..count).map(|_| unsafe { (*self.head.get()).read() }));
        held.advance(count as u64);
        Ok(())
    }

    /// Fills room that the caller has [reserved](End::reserve), unless the queue has been closed since.
    ///
    /// # Safety
    ///
    /// The reservation is at the senders' end, and this is its one use.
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
    /// The reservation is at the receivers' end, and this is its one use.
    pub(crate) unsafe fn pop_reserved(&self) -> T {
        self.take(self.end(Role::Receiver).lock_and_unreserve())
    }

    #[inline(always)]
    fn put(&self, held: EndGuard<'_>, item: T) {
        // SAFETY: `held` has the senders' lock, and the receivers' count says that the slot is empty.
        unsafe {
            let tail = &mut *self.tail.get();
            tail.prefetch_ahead(held.cells_left(), sys::prefetch_for_write);
            tail.write(item);
        }
        held.advance(1);
    }

    #[inline(always)]
    fn take(&self, held: EndGuard<'_>) -> T {
        // SAFETY: `held` has the receivers' lock, and the senders' count says that the slot is filled.
        let item = unsafe {
            let head = &mut *self.head.get();
            head.prefetch_ahead(held.cells_left(), sys::prefetch);
            head.read()
        };
        held.advance(1);
        item
    }

    /// Refuses all pushes that begin from now on or are waiting, and wakes everybody.
    pub fn close(&self) {
        self.ends.close();
    }

    /// For a thread that has seen the queue closed. After this no item is added.
    pub fn let_last_push_end(&self) {
        self.ends.let_last_push_end();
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
    /// Nothing that is reserved at the receivers' end is taken or given back after this.
    pub unsafe fn discard(&self) {
        /// Goes on if an item's destructor panics.
        struct Rest<'a, T>(&'a Queue<T>);

        impl<T> Drop for Rest<'_, T> {
            fn drop(&mut self) {
                while self.0.after_panic == AfterPanic::DropRest
                    && self.0.pop(Deadline::PAST).is_ok()
                {}
            }
        }

        // A list is emptied whatever it holds, which frees its blocks.
        if mem::needs_drop::<T>() || self.capacity().is_none() && self.len() > 0 {
            self.end(Role::Receiver).forget_reservations();
            let rest = Rest(self);
            while self.pop(Deadline::PAST).is_ok() {}
            mem::forget(rest);
        }
    }

    /// The number of items at some moment during the call.
    #[allow(clippy::len_without_is_empty, reason = "each face has its own")]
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
        // SAFETY: nobody else has the queue, and every block that is not yet freed is the head's or follows it.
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
