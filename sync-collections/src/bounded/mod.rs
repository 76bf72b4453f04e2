//! The bounded buffer: a ring of slots with a lock on each end, so that producers and consumers share
//! only the counts and the slots.

mod error;
mod side;
mod slip;
mod waiter;

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{fmt, iter};

use sync_raw::internal::sys::atomic::AtomicBool;
use sync_raw::internal::sys::{self, Cell};
use sync_raw::internal::wait::Deadline;

pub use error::{PopError, PushError};
use side::{Bound, Cursor, Side};

const LINE: usize = 64;
/// How many bytes before its use a slot is prefetched.
const LOOK_AHEAD: usize = 2 * LINE;

/// A first-in, first-out queue of limited size, for any number of producers and consumers.
///
/// ```
/// # mod sync_kit { pub use sync_collections as collections; }
/// use std::thread;
/// use sync_kit::collections::BoundedQueue;
///
/// let jobs = BoundedQueue::new(2);
/// let total = thread::scope(|scope| {
///     scope.spawn(|| {
///         (1..=10).try_for_each(|job| jobs.push(job)).unwrap();
///         jobs.close();
///     });
///     std::iter::from_fn(|| jobs.pop()).sum::<u32>()
/// });
/// assert_eq!(total, 55);
/// ```
///
/// Producers take turns as on a `Mutex`, and so do consumers, so none starves. They wait for ever
/// unless the other side acts or the queue is [closed](Self::close). A `try_` call fails only if the
/// queue really is full, empty or closed, so it may wait beyond its limit for a thread that was
/// descheduled in the middle of an operation.
///
/// All the slots are allocated at the start, and none is written before its use. There is no `Default`, as
/// no capacity is right for all, and no `Extend`, which could not refuse.
pub struct BoundedQueue<T> {
    /// Those from the consumers' cursor to the producers' hold items.
    slots: Box<[Cell<MaybeUninit<T>>]>,
    /// A push that holds its end's lock may have missed this, but no later one has.
    is_closed: AtomicBool,
    producers: Side,
    consumers: Side,
}

// SAFETY: the counts give each slot to one end at a time, and its lock to one thread, which only moves
// an item in or out.
unsafe impl<T: Send> Sync for BoundedQueue<T> {}

impl<T> BoundedQueue<T> {
    /// An empty queue with room for `capacity` items.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0, or with "no memory for a BoundedQueue of that capacity".
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "a BoundedQueue's capacity must be at least 1");
        Self {
            slots: sys::empty_cells(capacity)
                .expect("no memory for a BoundedQueue of that capacity"),
            is_closed: AtomicBool::new(false),
            producers: Side::new(),
            consumers: Side::new(),
        }
    }

    /// Adds `item`, waiting for room. It fails only if the queue is closed.
    #[inline]
    pub fn push(&self, item: T) -> Result<(), PushError<T>> {
        self.push_or_wait(item, Deadline::NEVER)
    }

    /// Adds `item` if there is room.
    #[inline]
    pub fn try_push(&self, item: T) -> Result<(), PushError<T>> {
        self.push_or_wait(item, Deadline::PAST)
    }

    /// Adds `item`, waiting up to `timeout` for room.
    #[inline]
    pub fn try_push_for(&self, item: T, timeout: Duration) -> Result<(), PushError<T>> {
        self.push_or_wait(item, Deadline::after(timeout))
    }

    /// Adds `item`, waiting until `deadline` for room.
    #[inline]
    pub fn try_push_until(&self, item: T, deadline: Instant) -> Result<(), PushError<T>> {
        self.push_or_wait(item, Deadline::at(deadline))
    }

    /// Takes the oldest item, waiting for one. It gives `None` once the queue is closed and empty.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        self.pop_or_wait(Deadline::NEVER).ok()
    }

    /// Takes the oldest item if there is one.
    #[inline]
    pub fn try_pop(&self) -> Result<T, PopError> {
        self.pop_or_wait(Deadline::PAST)
    }

    /// Takes the oldest item, waiting up to `timeout` for one.
    #[inline]
    pub fn try_pop_for(&self, timeout: Duration) -> Result<T, PopError> {
        self.pop_or_wait(Deadline::after(timeout))
    }

    /// Takes the oldest item, waiting until `deadline` for one.
    #[inline]
    pub fn try_pop_until(&self, deadline: Instant) -> Result<T, PopError> {
        self.pop_or_wait(Deadline::at(deadline))
    }

    /// Refuses all further pushes, including those that are waiting, and wakes everybody. Items that
    /// are in the queue can still be popped.
    pub fn close(&self) {
        self.is_closed.store(true, Relaxed);
        self.producers.release_other(&self.consumers);
        self.consumers.release_other(&self.producers);
        self.let_last_push_end();
    }

    /// Whether [`close`](Self::close) has been called.
    #[inline]
    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Relaxed)
    }

    /// About how many items there are. It is exact if no other thread is at work.
    pub fn len(&self) -> usize {
        let popped = self.consumers.count();
        self.capacity().min(self.producers.count().wrapping_sub(popped) as usize)
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The most items that fit.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.slots.len()
    }

    /// For a thread that has seen the queue closed. After this no item is added.
    fn let_last_push_end(&self) {
        drop(self.producers.lock());
    }

    /// Each operation's lock waits for the cache misses of the last, so they would not overlap by
    /// themselves. A line that the other end is still working on is left alone.
    #[inline]
    fn look_ahead(&self, cursor: &Cursor, prefetch: impl Fn(usize)) {
        let size = size_of::<T>().max(1);
        let ahead = LOOK_AHEAD.div_ceil(size);
        if cursor.slots_left() > (ahead + LINE / size) as u64 {
            let index = cursor.index.wrapping_add(ahead);
            let index = index.checked_sub(self.capacity()).unwrap_or(index);
            let slot = self.slots.as_ptr().wrapping_add(index).addr();
            (0..size_of::<T>().min(2 * LOOK_AHEAD))
                .step_by(LINE)
                .for_each(|offset| prefetch(slot + offset));
        }
    }

    #[inline]
    fn push_or_wait(&self, item: T, deadline: Deadline) -> Result<(), PushError<T>> {
        let (capacity, is_closed) = (self.capacity(), &self.is_closed);
        let bound = Bound { other: &self.consumers, lead: capacity as u64, is_closed };
        let Some(mut cursor) = self.producers.lock_when_ready(bound, capacity, deadline) else {
            let refusal = if self.is_closed() { PushError::Closed } else { PushError::Full };
            return Err(refusal(item));
        };
        self.look_ahead(&cursor, sys::prefetch_for_write);
        // In this order, room that was made after the closing is not used.
        match (cursor.can_advance(bound), self.is_closed()) {
            (_, true) => return Err(PushError::Closed(item)),
            (false, false) => return Err(PushError::Full(item)),
            (true, false) => self.slots[cursor.index].set(MaybeUninit::new(item)),
        }
        cursor.advance(bound, capacity);
        Ok(())
    }

    #[inline]
    fn pop_or_wait(&self, deadline: Deadline) -> Result<T, PopError> {
        let bound = Bound { other: &self.producers, lead: 0, is_closed: &self.is_closed };
        let mut cursor = (self.consumers.lock_when_ready(bound, self.capacity(), deadline))
            .ok_or(PopError::Empty)?;
        if !cursor.can_advance(bound) {
            let is_closed = self.is_closed();
            if is_closed {
                self.let_last_push_end();
            }
            if !cursor.can_advance(bound) {
                return Err(if is_closed { PopError::Closed } else { PopError::Empty });
            }
        }
        self.look_ahead(&cursor, sys::prefetch);
        // SAFETY: the producers' count says that the slot was filled, and the cursor passes it once.
        let item = unsafe { self.slots[cursor.index].replace(MaybeUninit::uninit()).assume_init() };
        cursor.advance(bound, self.capacity());
        Ok(item)
    }
}

impl<T> Drop for BoundedQueue<T> {
    fn drop(&mut self) {
        /// Goes on with the rest if an item's destructor panics.
        struct Rest<'a, T>(&'a BoundedQueue<T>);

        impl<T> Drop for Rest<'_, T> {
            fn drop(&mut self) {
                while self.0.try_pop().is_ok() {}
            }
        }

        if std::mem::needs_drop::<T>() {
            let rest = Rest(self);
            while rest.0.try_pop().is_ok() {}
        }
    }
}

impl<T> fmt::Debug for BoundedQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("BoundedQueue")
            .field("len", &self.len())
            .field("capacity", &self.capacity())
            .field("is_closed", &self.is_closed())
            .finish()
    }
}

/// A full queue, whose capacity is the number of items, or 1 if there are none.
impl<T> FromIterator<T> for BoundedQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let items = Vec::from_iter(items);
        let queue = Self::new(items.len().max(1));
        items.into_iter().for_each(|item| drop(queue.push(item)));
        queue
    }
}

impl<T> IntoIterator for BoundedQueue<T> {
    type Item = T;
    type IntoIter = crate::IntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        crate::IntoIter::new(iter::from_fn(|| self.try_pop().ok()).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_queue_refuses_without_waiting_for_the_producer_ahead() {
        let queue = BoundedQueue::new(1);
        queue.close();
        let _ahead = queue.producers.lock();
        assert_eq!(queue.try_push(1), Err(PushError::Closed(1)));
    }
}
