//! The receiving side of a channel.

use std::iter;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::{Duration, Instant};

use sync_raw::internal::wait::Deadline;

use crate::handle::{Handle, Receiving};
use crate::queue::Queue;
use crate::rendezvous::Rendezvous;
use crate::timer::{self, Timer};
use crate::{Iter, RecvError, RecvFuture, RecvTimeoutError, Refusal, TryIter, TryRecvError};

/// The receiving side of a channel. Clone it, or share it, for more receivers; each item goes to
/// one of them.
///
/// When the last one is dropped the channel is disconnected: the unread items are dropped, and
/// senders get an error.
///
/// ```
/// # mod sync_kit { pub use sync_channel as channel; }
/// use sync_kit::channel::{self, RecvError, TryRecvError};
///
/// let (sender, receiver) = channel::unbounded();
/// assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
/// sender.send("last").unwrap();
/// drop(sender);
/// assert_eq!([receiver.recv(), receiver.recv()], [Ok("last"), Err(RecvError)]);
/// ```
pub struct Receiver<T>(pub(crate) Flavor<T>);

pub(crate) enum Flavor<T> {
    Queue(Handle<Queue<T>, Receiving>),
    Rendezvous(Handle<Rendezvous<T>, Receiving>),
    Timer(Arc<Timer<T>>),
    Never(PhantomData<T>),
}

// SAFETY: a shared receiver only moves whole items to the calling thread.
unsafe impl<T: Send> Sync for Receiver<T> {}
// No user code runs while a channel is partly updated.
impl<T> UnwindSafe for Receiver<T> {}
impl<T> RefUnwindSafe for Receiver<T> {}

impl<T> Receiver<T> {
    /// Takes the oldest item, waiting for one. It fails only if every sender has been dropped and
    /// no item is left. An item that a `select` has reserved counts as taken, although it comes
    /// back if that [`SelectedOperation`](crate::SelectedOperation) is dropped uncompleted.
    ///
    /// It waits forever if the channel stays empty while a sender exists, as when the calling
    /// thread has not dropped its own.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.recv_by(Deadline::NEVER).map_err(|_| RecvError)
    }

    /// Takes the oldest item if there is one.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.recv_by(Deadline::PAST).map_err(|refusal| match refusal {
            Refusal::Blocked => TryRecvError::Empty,
            Refusal::Closed => TryRecvError::Disconnected,
        })
    }

    /// Takes the oldest item, waiting up to `timeout` for one.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.recv_timed(Deadline::after(timeout))
    }

    /// Takes the oldest item, waiting until `deadline` for one.
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.recv_timed(Deadline::at(deadline))
    }

    /// Waits for an item, and then appends up to `limit` available items to `items`. Returns how
    /// many it appended.
    ///
    /// In a channel with a buffer, the whole batch is taken under one lock, and the senders that
    /// wait for room are woken together. A `limit` of 0 returns 0 at once.
    ///
    /// ```
    /// # mod sync_kit { pub use sync_channel as channel; }
    /// let (sender, receiver) = sync_kit::channel::bounded(8);
    /// (1..=5).try_for_each(|number| sender.send(number)).unwrap();
    ///
    /// let mut batch = Vec::new();
    /// assert_eq!(receiver.recv_many(&mut batch, 3), Ok(3));
    /// assert_eq!(receiver.recv_many(&mut batch, 3), Ok(2));
    /// assert_eq!(batch, [1, 2, 3, 4, 5]);
    /// ```
    pub fn recv_many(&self, items: &mut Vec<T>, limit: usize) -> Result<usize, RecvError> {
        let before = items.len();
        match &self.0 {
            _ if limit == 0 => {}
            Flavor::Queue(queue) => queue.pop_many(items, limit).map_err(|_| RecvError)?,
            Flavor::Rendezvous(rendezvous) => {
                items.push(self.recv()?);
                items.extend(iter::from_fn(|| rendezvous.recv_ready()).take(limit - 1));
            }
            Flavor::Timer(_) | Flavor::Never(_) => items.push(self.recv()?),
        }
        Ok(items.len() - before)
    }

    /// [`recv`](Self::recv) as a future, for any executor.
    ///
    /// An item leaves the channel only in the poll that returns it, so the future can be dropped at
    /// any time without losing one.
    ///
    /// In a channel with a buffer, each item wakes the future that has waited longest, in addition
    /// to any waiting thread. In a rendezvous, waiting threads come first. So a future that is
    /// leaked, or kept and never polled again, delays no thread in `recv` or `select`. It can delay
    /// other futures: it absorbs one wake-up, which it passes on only when it is dropped.
    ///
    /// ```
    /// # mod sync_kit { pub use sync_channel as channel; }
    /// # use futures_lite::future::block_on;
    /// let (sender, receiver) = sync_kit::channel::bounded(0);
    /// std::thread::spawn(move || sender.send("from a thread"));
    /// assert_eq!(block_on(receiver.recv_async()), Ok("from a thread"));
    /// ```
    pub fn recv_async(&self) -> RecvFuture<'_, T> {
        RecvFuture::new(self)
    }

    /// An iterator that waits for each item, and ends when the channel is disconnected and empty.
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self)
    }

    /// An iterator that ends when no item is available without waiting.
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self)
    }

    /// How many items are in the channel. For a rendezvous it is always 0.
    pub fn len(&self) -> usize {
        match &self.0 {
            Flavor::Queue(queue) => queue.len(),
            Flavor::Timer(timer) => timer.schedule.next().has_passed().into(),
            Flavor::Rendezvous(_) | Flavor::Never(_) => 0,
        }
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether [`len`](Self::len) is the capacity.
    pub fn is_full(&self) -> bool {
        self.capacity().is_some_and(|capacity| self.len() == capacity)
    }

    /// The most items that fit, unless the channel is unbounded.
    pub fn capacity(&self) -> Option<usize> {
        match &self.0 {
            Flavor::Queue(queue) => queue.capacity(),
            Flavor::Timer(_) => Some(1),
            Flavor::Rendezvous(_) | Flavor::Never(_) => Some(0),
        }
    }

    /// Whether `self` and `other` receive from the same channel. All receivers made by
    /// [`never`](crate::never) count as one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Flavor::Queue(own), Flavor::Queue(other)) => own == other,
            (Flavor::Rendezvous(own), Flavor::Rendezvous(other)) => own == other,
            (Flavor::Timer(own), Flavor::Timer(other)) => Arc::ptr_eq(own, other),
            (Flavor::Never(_), Flavor::Never(_)) => true,
            _ => false,
        }
    }

    fn recv_timed(&self, deadline: Deadline) -> Result<T, RecvTimeoutError> {
        self.recv_by(deadline).map_err(|refusal| match refusal {
            Refusal::Blocked => RecvTimeoutError::Timeout,
            Refusal::Closed => RecvTimeoutError::Disconnected,
        })
    }

    #[inline]
    fn recv_by(&self, deadline: Deadline) -> Result<T, Refusal> {
        match &self.0 {
            Flavor::Queue(queue) => queue.pop(deadline),
            Flavor::Rendezvous(rendezvous) => rendezvous.recv(deadline),
            Flavor::Timer(timer) => {
                timer.schedule.wait(deadline).map(timer.item).ok_or(Refusal::Blocked)
            }
            Flavor::Never(_) => {
                timer::sleep_until(deadline);
                Err(Refusal::Blocked)
            }
        }
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self(match &self.0 {
            Flavor::Queue(queue) => Flavor::Queue(queue.clone()),
            Flavor::Rendezvous(rendezvous) => Flavor::Rendezvous(rendezvous.clone()),
            Flavor::Timer(timer) => Flavor::Timer(Arc::clone(timer)),
            Flavor::Never(_) => Flavor::Never(PhantomData),
        })
    }
}

crate::opaque_debug!(Receiver<T>);
