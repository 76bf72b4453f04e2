//! A receiver as a `Stream`.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::{FusedStream, Stream};

use super::recv::Wait;
use crate::Receiver;

/// A channel's items as a [`Stream`], which ends when the channel is disconnected and empty.
///
/// Like [`Receiver::recv_async`], it takes an item only in the poll that returns it. After a poll
/// that returns `Pending` it counts as a waiting future, until it is polled again or dropped.
#[must_use = "nothing is received unless the stream is polled"]
pub struct RecvStream<T> {
    receiver: Receiver<T>,
    wait: Wait,
    has_ended: bool,
}

// The stream stores no `T`, and pins nothing.
impl<T> Unpin for RecvStream<T> {}

impl<T> Receiver<T> {
    /// A [`Stream`] of the items, on a clone of this receiver.
    ///
    /// ```
    /// # mod sync_kit { pub use sync_channel as channel; }
    /// use futures_lite::{StreamExt, future::block_on};
    ///
    /// let (sender, receiver) = sync_kit::channel::bounded(1);
    /// std::thread::spawn(move || (1..=3).try_for_each(|number| sender.send(number)));
    /// assert_eq!(block_on(receiver.stream().collect::<Vec<_>>()), [1, 2, 3]);
    /// ```
    pub fn stream(&self) -> RecvStream<T> {
        self.clone().into_stream()
    }

    /// A [`Stream`] of the items.
    pub fn into_stream(self) -> RecvStream<T> {
        RecvStream { receiver: self, wait: Wait::default(), has_ended: false }
    }
}

impl<T> Stream for RecvStream<T> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<T>> {
        let Self { receiver, wait, has_ended } = self.get_mut();
        let outcome = wait.poll(receiver, context.waker());
        *has_ended = matches!(outcome, Poll::Ready(None));
        outcome
    }
}

impl<T> FusedStream for RecvStream<T> {
    fn is_terminated(&self) -> bool {
        self.has_ended
    }
}

impl<T> Drop for RecvStream<T> {
    fn drop(&mut self) {
        self.wait.cancel(&self.receiver);
    }
}

crate::opaque_debug!(RecvStream<T>);
