//! The sending side of a channel.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use sync_raw::internal::wait::Deadline;

use crate::handle::{Handle, Sending};
use crate::queue::Queue;
use crate::rendezvous::Rendezvous;
use crate::{Refusal, SendError, SendFuture, SendTimeoutError, TrySendError};

/// The sending side of a channel. Clone it, or share it, for more senders.
///
/// When the last one is dropped the channel is disconnected: receivers get the items that are left,
/// and then an error.
///
/// ```
/// # mod sync_kit { pub use sync_channel as channel; }
/// use std::thread;
/// use sync_kit::channel;
///
/// let (sender, receiver) = channel::bounded(1);
/// for number in 1..=3 {
///     let sender = sender.clone();
///     thread::spawn(move || sender.send(number));
/// }
/// drop(sender);
/// assert_eq!(receiver.iter().sum::<u32>(), 6);
/// ```
pub struct Sender<T>(pub(crate) Flavor<T>);

pub(crate) enum Flavor<T> {
    Queue(Handle<Queue<T>, Sending>),
    Rendezvous(Handle<Rendezvous<T>, Sending>),
}

// No user code runs while a channel is partly updated.
impl<T> UnwindSafe for Sender<T> {}
impl<T> RefUnwindSafe for Sender<T> {}

impl<T> Sender<T> {
    /// Sends `item`, waiting for room, or in a rendezvous for a receiver. It fails only if every
    /// receiver has been dropped.
    ///
    /// It waits forever if the channel stays full while a receiver exists, as when the calling
    /// thread holds the only one.
    #[inline]
    pub fn send(&self, item: T) -> Result<(), SendError<T>> {
        self.send_by(item, Deadline::NEVER).map_err(|(_, item)| SendError(item))
    }

    /// Sends `item` if there is room now, or in a rendezvous if a receiver is waiting.
    #[inline]
    pub fn try_send(&self, item: T) -> Result<(), TrySendError<T>> {
        self.send_by(item, Deadline::PAST).map_err(|(refusal, item)| match refusal {
            Refusal::Blocked => TrySendError::Full(item),
            Refusal::Closed => TrySendError::Disconnected(item),
        })
    }

    /// Sends `item`, waiting up to `timeout`.
    pub fn send_timeout(&self, item: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        self.send_timed(item, Deadline::after(timeout))
    }

    /// Sends `item`, waiting until `deadline`.
    pub fn send_deadline(&self, item: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        self.send_timed(item, Deadline::at(deadline))
    }

    /// [`send`](Self::send) as a future, for any executor.
    ///
    /// Nothing is sent before the first poll. If the future is dropped early, its item has either
    /// been delivered or is dropped with it. In a channel with a buffer, the item is delivered only
    /// by the poll that returns `Ok`. In a rendezvous a receiver may take it between polls.
    pub fn send_async(&self, item: T) -> SendFuture<'_, T> {
        SendFuture::new(self, item)
    }

    /// How many items are in the channel. For a rendezvous it is always 0.
    pub fn len(&self) -> usize {
        match &self.0 {
            Flavor::Queue(queue) => queue.len(),
            Flavor::Rendezvous(_) => 0,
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
            Flavor::Rendezvous(_) => Some(0),
        }
    }

    /// Whether `self` and `other` send into the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Flavor::Queue(own), Flavor::Queue(other)) => own == other,
            (Flavor::Rendezvous(own), Flavor::Rendezvous(other)) => own == other,
            _ => false,
        }
    }

    fn send_timed(&self, item: T, deadline: Deadline) -> Result<(), SendTimeoutError<T>> {
        self.send_by(item, deadline).map_err(|(refusal, item)| match refusal {
            Refusal::Blocked => SendTimeoutError::Timeout(item),
            Refusal::Closed => SendTimeoutError::Disconnected(item),
        })
    }

    #[inline]
    fn send_by(&self, item: T, deadline: Deadline) -> Result<(), (Refusal, T)> {
        match &self.0 {
            Flavor::Queue(queue) => queue.push(item, deadline),
            Flavor::Rendezvous(rendezvous) => rendezvous.send(item, deadline),
        }
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self(match &self.0 {
            Flavor::Queue(queue) => Flavor::Queue(queue.clone()),
            Flavor::Rendezvous(rendezvous) => Flavor::Rendezvous(rendezvous.clone()),
        })
    }
}

crate::opaque_debug!(Sender<T>);
