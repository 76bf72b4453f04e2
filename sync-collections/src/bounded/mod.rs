//! The bounded buffer: a deque under a mutex, and a queue of waiters for each side.
//!
//! A waiter's operation is completed for it by the thread that makes it possible, so it never wakes to
//! find that it has been overtaken. Producers wait only while the deque is full, and consumers only
//! while it is empty. Both join their queues under the mutex.

mod error;

use std::collections::{VecDeque, vec_deque};
use std::fmt;
use std::time::{Duration, Instant};

use sync_futex::wait_queue::{End, Locked, Verdict, WaitQueue};
use sync_futex::{Mutex, MutexGuard};
use sync_raw::deadline::Deadline;
use sync_raw::linger::linger_sparsely;
use sync_raw::shim::Cell;

pub use error::{PopError, PushError};

/// A first-in, first-out queue of limited size, for any number of producers and consumers.
///
/// ```
/// use std::thread;
/// use sync_collections::BoundedQueue;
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
/// Threads that have waited 60 µs for room, or for an item, are served in order, and nobody overtakes them. They
/// wait for ever unless the other side acts or the queue is [closed](Self::close). Memory grows with
/// the most items that have been queued at once. There is no `Default`, as no capacity is right for
/// all, and no `Extend`, which could not refuse.
pub struct BoundedQueue<T> {
    state: Mutex<State<T>>,
    capacity: usize,
    producers: Waiters<T>,
    consumers: Waiters<T>,
}

struct State<T> {
    items: VecDeque<T>,
    is_closed: bool,
}

type Held<'a, T> = MutexGuard<'a, State<T>>;

/// What a waiter holds out: a producer its item, a consumer an empty hand.
struct Hand<T>(Cell<Option<T>>);

// SAFETY: a hand is reached only through a `BoundedQueue<T>`, whose mutex makes it `Send` and `Sync`
// only if `T` is `Send`.
unsafe impl<T> Send for Hand<T> {}

struct Waiters<T>(WaitQueue<Hand<T>>);

/// Dropping it wakes the waiter, which is best done after unlocking the state.
type Served<'a, T> = Locked<'a, Hand<T>>;

/// Whether a wait ended by another thread's doing.
#[derive(PartialEq, Eq)]
enum Ended {
    ByOther,
    ByDeadline,
}

impl<T> Waiters<T> {
    /// Swaps `item` with the hand of the longest waiter, if there is one.
    #[inline]
    fn serve(&self, item: &mut Option<T>) -> Option<Served<'_, T>> {
        if self.0.is_empty() { None } else { self.serve_longest(item) }
    }

    #[cold]
    fn serve_longest(&self, item: &mut Option<T>) -> Option<Served<'_, T>> {
        let mut waiters = self.0.lock();
        let served = waiters.pick(|hand| {
            *item = hand.0.replace(item.take());
            Verdict::TakeAndStop
        });
        (served != 0).then_some(waiters)
    }

    /// Waits with `item` in hand, and returns what is in the hand at the end.
    #[cold]
    fn wait(&self, state: Held<'_, T>, item: Option<T>, deadline: Deadline) -> (Ended, Option<T>) {
        if deadline.has_passed() {
            return (Ended::ByDeadline, item);
        }
        let (ended, hand) =
            self.0.lock().join(End::Back, Hand(Cell::new(item)), |waiters, place| {
                drop((waiters, state));
                place.wait(deadline).map_or(Ended::ByDeadline, |()| Ended::ByOther)
            });
        (ended, hand.0.into_inner())
    }
}

impl<T> BoundedQueue<T> {
    /// An empty queue with room for `capacity` items.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "a BoundedQueue's capacity must be at least 1");
        Self {
            state: Mutex::new(State { items: VecDeque::new(), is_closed: false }),
            capacity,
            producers: Waiters(WaitQueue::new()),
            consumers: Waiters(WaitQueue::new()),
        }
    }

    /// Adds `item`, waiting for room. It fails only if the queue is closed.
    #[inline]
    pub fn push(&self, item: T) -> Result<(), PushError<T>> {
        self.push_or_wait(item, || Some(Deadline::NEVER))
    }

    /// Adds `item` if there is room.
    #[inline]
    pub fn try_push(&self, item: T) -> Result<(), PushError<T>> {
        self.push_or_wait(item, || None)
    }

    /// Adds `item`, waiting up to `timeout` for room.
    #[inline]
    pub fn try_push_for(&self, item: T, timeout: Duration) -> Result<(), PushError<T>> {
        self.push_or_wait(item, || Some(Deadline::after(timeout)))
    }

    /// Adds `item`, waiting until `deadline` for room.
    #[inline]
    pub fn try_push_until(&self, item: T, deadline: Instant) -> Result<(), PushError<T>> {
        self.push_or_wait(item, || Some(Deadline::at(deadline)))
    }

    /// Takes the oldest item, waiting for one. It gives `None` once the queue is closed and empty.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        self.pop_or_wait(|| Some(Deadline::NEVER)).ok()
    }

    /// Takes the oldest item if there is one.
    #[inline]
    pub fn try_pop(&self) -> Result<T, PopError> {
        self.pop_or_wait(|| None)
    }

    /// Takes the oldest item, waiting up to `timeout` for one.
    #[inline]
    pub fn try_pop_for(&self, timeout: Duration) -> Result<T, PopError> {
        self.pop_or_wait(|| Some(Deadline::after(timeout)))
    }

    /// Takes the oldest item, waiting until `deadline` for one.
    #[inline]
    pub fn try_pop_until(&self, deadline: Instant) -> Result<T, PopError> {
        self.pop_or_wait(|| Some(Deadline::at(deadline)))
    }

    /// Refuses all further pushes, including those that are waiting, and wakes everybody. Items that
    /// are in the queue can still be popped.
    pub fn close(&self) {
        let mut state = self.state.lock();
        state.is_closed = true;
        // Under the mutex, so that no pop takes a waiting producer's item after this.
        self.producers.0.signal_all();
        self.consumers.0.signal_all();
    }

    /// Whether [`close`](Self::close) has been called.
    pub fn is_closed(&self) -> bool {
        self.state.lock().is_closed
    }

    /// How many items there are at this moment.
    pub fn len(&self) -> usize {
        self.state.lock().items.len()
    }

    /// Whether there are none at this moment.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The most items that fit.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// `patience` is `None` for a call that does not wait.
    #[inline]
    fn push_or_wait(
        &self,
        item: T,
        patience: impl FnOnce() -> Option<Deadline>,
    ) -> Result<(), PushError<T>> {
        let state = self.state.lock();
        if self.can_push(&state) {
            return self.push_now(state, item);
        }
        match patience() {
            Some(deadline) => self.wait_to_push(state, item, deadline),
            None => Err(PushError::Full(item)),
        }
    }

    #[inline]
    fn pop_or_wait(&self, patience: impl FnOnce() -> Option<Deadline>) -> Result<T, PopError> {
        let state = self.state.lock();
        if Self::can_pop(&state) {
            return self.pop_now(state);
        }
        self.wait_to_pop(state, patience().ok_or(PopError::Empty)?)
    }

    /// Whether a push needs no waiting, be it to succeed or to fail.
    #[inline]
    fn can_push(&self, state: &State<T>) -> bool {
        state.items.len() < self.capacity || state.is_closed
    }

    #[inline]
    fn can_pop(state: &State<T>) -> bool {
        !state.items.is_empty() || state.is_closed
    }

    #[inline]
    fn push_now(&self, mut state: Held<'_, T>, item: T) -> Result<(), PushError<T>> {
        if state.is_closed {
            return Err(PushError::Closed(item));
        }
        let mut item = Some(item);
        let served = self.consumers.serve(&mut item);
        if let Some(item) = item {
            state.items.push_back(item);
        }
        drop((state, served));
        Ok(())
    }

    #[inline]
    fn pop_now(&self, mut state: Held<'_, T>) -> Result<T, PopError> {
        let item = state.items.pop_front().ok_or(PopError::Closed)?;
        let mut next = None;
        let served = self.producers.serve(&mut next);
        if let Some(next) = next {
            state.items.push_back(next);
        }
        drop((state, served));
        Ok(item)
    }

    /// Lets the other side work undisturbed for a moment. Joining the waiters at once would make it
    /// serve them one item at a time.
    fn pause<'a>(
        &'a self,
        state: Held<'a, T>,
        deadline: Deadline,
        is_ready: impl Fn(&State<T>) -> bool,
    ) -> Held<'a, T> {
        drop(state);
        let mut ready = None;
        linger_sparsely(deadline, || {
            ready = Some(self.state.lock()).filter(|state| is_ready(state));
            ready.is_some()
        });
        ready.unwrap_or_else(|| self.state.lock())
    }

    #[cold]
    fn wait_to_push(
        &self,
        state: Held<'_, T>,
        item: T,
        deadline: Deadline,
    ) -> Result<(), PushError<T>> {
        let state = self.pause(state, deadline, |state| self.can_push(state));
        if self.can_push(&state) {
            return self.push_now(state, item);
        }
        match self.producers.wait(state, Some(item), deadline) {
            (_, None) => Ok(()),
            (Ended::ByOther, Some(item)) => Err(PushError::Closed(item)),
            (Ended::ByDeadline, Some(item)) => Err(PushError::Full(item)),
        }
    }

    #[cold]
    fn wait_to_pop(&self, state: Held<'_, T>, deadline: Deadline) -> Result<T, PopError> {
        let state = self.pause(state, deadline, Self::can_pop);
        if Self::can_pop(&state) {
            return self.pop_now(state);
        }
        match self.consumers.wait(state, None, deadline) {
            (_, Some(item)) => Ok(item),
            (Ended::ByOther, None) => Err(PopError::Closed),
            (Ended::ByDeadline, None) => Err(PopError::Empty),
        }
    }
}

impl<T> fmt::Debug for BoundedQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("BoundedQueue")
            .field("len", &self.len())
            .field("capacity", &self.capacity)
            .field("is_closed", &self.is_closed())
            .finish()
    }
}

/// A full queue, whose capacity is the number of items, or 1 if there are none.
impl<T> FromIterator<T> for BoundedQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let items = VecDeque::from_iter(items);
        let mut queue = Self::new(items.len().max(1));
        queue.state.get_mut().items = items;
        queue
    }
}

impl<T> IntoIterator for BoundedQueue<T> {
    type Item = T;
    type IntoIter = vec_deque::IntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        self.state.into_inner().items.into_iter()
    }
}
