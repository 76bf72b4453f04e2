//! A blocking bounded queue. It wraps the queue inside `sync-channel`, where the algorithm is
//! described. Unlike a channel it is a single object, and is closed by an explicit call.

mod error;

use std::time::{Duration, Instant};
use std::{fmt, iter};

use sync_channel::internal::{AfterPanic, Queue, Refusal};
use sync_raw::internal::wait::Deadline;

pub use error::{PopError, PushError};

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
/// [`push`](Self::push) and [`pop`](Self::pop) wait for ever unless another thread pops, pushes or
/// [closes](Self::close) the queue. A producer or consumer that has waited 0.5 ms and been
/// overtaken gets a hand-off: for a limited time, other blocking calls leave it the next free place
/// or item. So blocking calls cannot starve it.
///
/// A `try_` call fails only if the queue really is full, empty or closed. To be sure of that, it
/// may wait beyond its time limit for a thread that was preempted in the middle of an operation.
///
/// For disconnection, `select` or async code, use `sync_kit::channel`, which has the same queue
/// inside.
///
/// The whole buffer is allocated at the start, but no part of it is written before it is used.
/// There is no `Default`, since no capacity suits every use, and no `Extend`, which could not
/// report a failed push.
pub struct BoundedQueue<T>(Queue<T>);

impl<T> BoundedQueue<T> {
    /// An empty queue with room for `capacity` items.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0, or if the buffer cannot be allocated. The message is then "no memory for
    /// a BoundedQueue of that capacity".
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "a BoundedQueue's capacity must be at least 1");
        Self(
            Queue::bounded(capacity, AfterPanic::DropRest)
                .expect("no memory for a BoundedQueue of that capacity"),
        )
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

    /// Makes all further pushes fail, including those that are waiting, and wakes every waiting
    /// thread. Items that are in the queue can still be popped.
    pub fn close(&self) {
        self.0.close();
        self.0.wait_for_last_push();
    }

    /// Whether [`close`](Self::close) has been called.
    #[inline]
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// The approximate number of items. It is exact if no other thread is pushing or popping.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The most items that fit.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.0.capacity().unwrap_or(usize::MAX)
    }

    #[inline]
    fn push_or_wait(&self, item: T, deadline: Deadline) -> Result<(), PushError<T>> {
        self.0.push(item, deadline).map_err(|(refusal, item)| match refusal {
            Refusal::Blocked => PushError::Full(item),
            Refusal::Closed => PushError::Closed(item),
        })
    }

    #[inline]
    fn pop_or_wait(&self, deadline: Deadline) -> Result<T, PopError> {
        self.0.pop(deadline).map_err(|refusal| match refusal {
            Refusal::Blocked => PopError::Empty,
            Refusal::Closed => PopError::Closed,
        })
    }
}

impl<T> Drop for BoundedQueue<T> {
    fn drop(&mut self) {
        // SAFETY: `discard` requires that no reserved item is used afterwards. Only a `select`
        // reserves items, and no `select` can use this queue.
        unsafe { self.0.discard() };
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
