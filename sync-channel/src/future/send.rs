//! The future of a send.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use sync_raw::internal::wait::Deadline;

use crate::queue::Queue;
use crate::rendezvous::{PendingSend, Rendezvous};
use crate::sender::Flavor;
use crate::waiting::Id;
use crate::{Refusal, Role, SendError, Sender};

/// A send that waits without blocking its thread; made by [`Sender::send_async`].
///
/// Polling it after it has completed panics.
#[must_use = "nothing is sent unless the future is polled"]
pub struct SendFuture<'a, T> {
    sender: &'a Sender<T>,
    item: Option<T>,
    /// This future's entry among a queue's observers, while it waits for room.
    id: Option<Id>,
    /// This future's entry in a rendezvous, while it waits. The item is then there, not in `item`.
    pending: Option<PendingSend<T>>,
}

// The item is only ever moved, and never pinned.
impl<T> Unpin for SendFuture<'_, T> {}
impl<T: UnwindSafe> UnwindSafe for SendFuture<'_, T> {}
impl<T> RefUnwindSafe for SendFuture<'_, T> {}

const IS_COMPLETE: &str = "a SendFuture was polled after it had completed";

impl<'a, T> SendFuture<'a, T> {
    pub(crate) fn new(sender: &'a Sender<T>, item: T) -> Self {
        Self { sender, item: Some(item), id: None, pending: None }
    }

    #[inline]
    fn poll_queue(&mut self, queue: &Queue<T>, waker: &Waker) -> Poll<Result<(), T>> {
        super::poll_queue(queue.end(Role::Sender), &mut self.id, waker, || {
            match queue.push(self.item.take().expect(IS_COMPLETE), Deadline::PAST) {
                Err((Refusal::Blocked, item)) => {
                    self.item = Some(item);
                    None
                }
                outcome => Some(outcome.map_err(|(_, item)| item)),
            }
        })
    }

    fn poll_rendezvous(
        &mut self,
        rendezvous: &Rendezvous<T>,
        waker: &Waker,
    ) -> Poll<Result<(), T>> {
        if self.pending.as_ref().is_some_and(|pending| rendezvous.update_waker(pending, waker)) {
            return Poll::Pending;
        }
        // This is the first poll, or the entry has left the list. In the second case a receiver has
        // taken the item, or else it comes back and the send starts again.
        let item = match self.pending.take() {
            Some(pending) => rendezvous.withdraw_send(pending),
            None => Some(self.item.take().expect(IS_COMPLETE)),
        };
        if let Some(item) = item {
            self.pending = rendezvous.start_send(item, waker.clone())?;
        }
        if self.pending.is_some() { Poll::Pending } else { Poll::Ready(Ok(())) }
    }
}

impl<T> Future for SendFuture<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        match &self.sender.0 {
            Flavor::Queue(queue) => self.poll_queue(queue, context.waker()),
            Flavor::Rendezvous(rendezvous) => self.poll_rendezvous(rendezvous, context.waker()),
        }
        .map_err(SendError)
    }
}

impl<T> Drop for SendFuture<'_, T> {
    #[inline]
    fn drop(&mut self) {
        match (&self.sender.0, self.id, self.pending.take()) {
            (Flavor::Queue(queue), Some(id), _) => super::leave_queue(queue.end(Role::Sender), id),
            (Flavor::Rendezvous(rendezvous), _, Some(pending)) => {
                drop(rendezvous.withdraw_send(pending));
            }
            _ => {}
        }
    }
}

crate::opaque_debug!(SendFuture<'_, T>);
