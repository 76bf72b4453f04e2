//! Sending and receiving from async code.
//!
//! A waiting future registers its waker with the channel, and keeps the id of that entry. The
//! channel keeps no pointer to the future. So futures need not be pinned, and leaking one is
//! memory-safe.
//!
//! `send.rs`, `recv.rs` and `stream.rs` have the public types. This file has the steps that they
//! share on a queue. The steps on a rendezvous are in `rendezvous/futures.rs`, and `alarm.rs` wakes
//! futures that wait for a timer.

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

/// Polls a future at one end of a queue. `id` is the future's entry among that end's observers.
/// `attempt` tries the operation, and returns `None` if it would have to wait.
#[inline]
fn poll_queue<R>(
    end: End<'_>,
    id: &mut Option<Id>,
    waker: &Waker,
    mut attempt: impl FnMut() -> Option<R>,
) -> Poll<R> {
    loop {
        if id.is_none() || end.is_ready() {
            // Deregister before the attempt. Otherwise the wake-up for a second item could go to
            // this future after it has completed, and no other future would be woken.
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

/// Registers the waker, and checks the queue a last time. `Ready` means that the caller must
/// attempt the operation again.
#[cold]
fn register(end: End<'_>, id: &mut Option<Id>, waker: &Waker) -> Poll<()> {
    *id = Some(end.waiters().observers.add_task(*id, waker.clone()));
    match end.final_check(|| end.is_ready()) {
        FinalCheck::Ready => return Poll::Ready(()),
        FinalCheck::WillBeWoken => {}
        // A future has no timer for a re-check, so it has itself polled again. First it waits up to
        // `times::HAND_OFF_TIMEOUT`, in short timed sleeps, because the thread that holds the other
        // end's lock may be descheduled and need this CPU to finish.
        FinalCheck::MayMissWake => {
            sync_raw::internal::wait::hand_off::wait_for_progress(|| end.is_ready());
            waker.wake_by_ref();
        }
    }
    Poll::Pending
}

/// Deregisters a future that is dropped while it waits at one end of a queue. If it had already
/// been woken, the wake-up is passed on to the next observer.
fn leave_queue(end: End<'_>, id: Id) {
    if !end.waiters().observers.remove_task(id) {
        end.pass_on_wake();
    }
}
