//! The future of a receive.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use sync_raw::internal::wait::Deadline;

use super::alarm::Alarm;
use crate::receiver::Flavor;
use crate::timer::Schedule;
use crate::waiting::Id;
use crate::{Receiver, RecvError, Refusal, Role};

/// A receive that waits without blocking its thread; made by [`Receiver::recv_async`].
#[must_use = "nothing is received unless the future is polled"]
pub struct RecvFuture<'a, T> {
    receiver: &'a Receiver<T>,
    wait: Wait,
}

impl<'a, T> RecvFuture<'a, T> {
    pub(crate) fn new(receiver: &'a Receiver<T>) -> Self {
        Self { receiver, wait: Wait::default() }
    }
}

impl<T> Future for RecvFuture<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { receiver, wait } = self.get_mut();
        wait.poll(receiver, context.waker()).map(|item| item.ok_or(RecvError))
    }
}

impl<T> Drop for RecvFuture<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.wait.cancel(self.receiver);
    }
}

crate::opaque_debug!(RecvFuture<'_, T>);

/// What a future or a stream has registered while it waits: an entry in a channel, or an alarm for
/// a timer.
#[derive(Default)]
pub(super) struct Wait {
    id: Option<Id>,
    alarm: Option<Alarm>,
}

impl Wait {
    /// Tries to receive, or else registers `waker`. `Ready(None)` means that the channel is
    /// disconnected and empty.
    #[inline]
    pub(super) fn poll<T>(&mut self, receiver: &Receiver<T>, waker: &Waker) -> Poll<Option<T>> {
        match &receiver.0 {
            Flavor::Queue(queue) => {
                super::poll_queue(queue.end(Role::Receiver), &mut self.id, waker, || {
                    match queue.pop(Deadline::PAST) {
                        Err(Refusal::Blocked) => None,
                        outcome => Some(outcome.ok()),
                    }
                })
            }
            Flavor::Rendezvous(rendezvous) => rendezvous.poll_recv(&mut self.id, waker),
            Flavor::Timer(timer) => {
                self.poll_timer(&timer.schedule, waker).map(|due| Some((timer.item)(due)))
            }
            Flavor::Never(_) => Poll::Pending,
        }
    }

    fn poll_timer(&mut self, schedule: &Schedule, waker: &Waker) -> Poll<std::time::Instant> {
        let due = schedule.take();
        let next = due.is_none().then(|| schedule.next().instant()).flatten();
        self.alarm = next.map(|next| Alarm::set(next, waker.clone()));
        due.map_or(Poll::Pending, Poll::Ready)
    }

    #[inline]
    pub(super) fn cancel<T>(&mut self, receiver: &Receiver<T>) {
        match (&receiver.0, self.id.take()) {
            (Flavor::Queue(queue), Some(id)) => super::leave_queue(queue.end(Role::Receiver), id),
            (Flavor::Rendezvous(rendezvous), Some(id)) => rendezvous.cancel_recv(id),
            _ => {}
        }
    }
}
