//! Sending and receiving from async code.
//!
//! A future keeps only the id of its entry in the channel, and the channel keeps no pointer to the future. So futures
//! need not be pinned, and leaking one is harmless.

mod alarm;
mod recv;
mod send;
#[cfg(feature = "stream")]
mod stream;

use std::task::{Poll, Waker};

use crate::queue::End;
use crate::waiting::{FinalCheck, Id};
pub use recv::RecvFuture;
pub use send::SendFuture;
#[cfg(feature = "stream")]
pub use stream::RecvStream;

/// Polls a future at one end of a queue. `attempt` returns `None` if that end is stuck.
#[inline]
fn poll_queue<R>(
    end: End<'_>,
    id: &mut Option<Id>,
    waker: &Waker,
    mut attempt: impl FnMut() -> Option<R>,
) -> Poll<R> {
    loop {
        if id.is_none() || end.is_ready() {
            // The entry goes first. A wake that came after the attempt would be used up, with nothing done for it.
            id.take().map(|id| end.waiters().observers.remove_task(id));
            if let Some(outcome) = attempt() {
                return Poll::Ready(outcome);
            }
        }
        if register(end, id, waker).is_pending() {
            return Poll::Pending;
        }
    }
}

#[cold]
fn register(end: End<'_>, id: &mut Option<Id>, waker: &Waker) -> Poll<()> {
    *id = Some(end.waiters().observers.add_task(*id, waker.clone()));
    match end.final_check(|| end.is_ready()) {
        FinalCheck::Ready => return Poll::Ready(()),
        FinalCheck::WillBeWoken => {}
        // A future has no timer. The nap is for the thread that was descheduled in mid-step, which may need this CPU.
        FinalCheck::MayMissWake => {
            sync_raw::internal::wait::hand_off::await_answer(|| end.is_ready());
            waker.wake_by_ref();
        }
    }
    Poll::Pending
}

/// For a future that is dropped while it waits at one end of a queue.
fn leave_queue(end: End<'_>, id: Id) {
    if !end.waiters().observers.remove_task(id) {
        end.pass_on_wake();
    }
}
