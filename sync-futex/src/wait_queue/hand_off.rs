//! A *hand-off* gives something directly to a queued waiter, so that no running thread can take it
//! first: a lock, or the right to take a semaphore's reserved permits. This is "passing the baton"
//! (Andrews, 1989), except that the hand-off can be revoked if the waiter is not running.
//!
//! The state is one counter, which is odd while a hand-off is pending:
//!
//! 1. A thread that has locked the queue *begins* a hand-off. It increments the counter, writes the
//!    odd value into the waiter's `Ticket`, and dequeues and signals that waiter.
//! 2. The waiter *accepts*, by a compare-and-swap from that value to the next even one.
//! 3. Or another thread *revokes* the hand-off, by the same compare-and-swap.
//!
//! Only one of steps 2 and 3 can succeed. Revoking a lock's hand-off takes the lock back. Revoking
//! a semaphore's takes nothing, since the permits are still in its count. A late waiter cannot
//! accept a later hand-off, since the value differs, unless the counter wraps: that would take 2^31
//! hand-offs during one preemption.
//!
//! Every access is Relaxed, since the counter only chooses the winner. The node's signal and the
//! queue's lock order the data.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use sync_raw::internal::const_fn;
use sync_raw::internal::sys::Cell;
use sync_raw::internal::sys::atomic::AtomicU32;
use sync_raw::internal::wait::hand_off;

use super::{Delivery, Locked, Verdict};

pub struct HandOffCounter(AtomicU32);

/// Identifies one hand-off by the counter's odd value. It may have been accepted or revoked since.
#[derive(Clone, Copy)]
pub struct HandOff(u32);

/// A part of a waiter's payload, in which the dequeuing thread records the hand-off for that
/// waiter.
pub struct Ticket(Cell<u32>);

impl Ticket {
    pub fn new() -> Self {
        Self(Cell::new(0))
    }
}

/// The result of handing a lock off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HandOffOutcome {
    /// The waiter has accepted, or its signal was delivered and it will. A revocation by a third
    /// thread would give this result too, but no user of `pass` makes one.
    ToWaiter,
    /// The waiter did not accept in time, and is no longer queued. The caller holds the lock again.
    Revoked,
}

impl HandOffCounter {
    const_fn! {
        pub const fn new() -> Self {
            Self(AtomicU32::new(0))
        }
    }

    /// Hands the caller's lock off to the first waiter for which `choose` returns a ticket. If
    /// there is no such waiter, returns the queue still locked.
    pub fn pass<'a, P>(
        &self,
        mut queue: Locked<'a, P>,
        mut choose: impl FnMut(&P) -> Option<&Ticket>,
    ) -> Result<HandOffOutcome, Locked<'a, P>> {
        let mut hand_off = None;
        queue.scan(|waiter| {
            hand_off = choose(waiter).map(|ticket| self.begin(ticket));
            if hand_off.is_some() { Verdict::DequeueAndStop } else { Verdict::Skip }
        });
        let Some(hand_off) = hand_off else { return Err(queue) };
        let is_revoked =
            queue.unlock().signal() == Delivery::InDoubt && self.revoke_if_unanswered(hand_off);
        Ok(if is_revoked { HandOffOutcome::Revoked } else { HandOffOutcome::ToWaiter })
    }

    /// Begins a hand-off to the waiter that owns `ticket`. The caller has locked the queue and must
    /// dequeue that waiter. No other hand-off may be pending.
    pub fn begin(&self, ticket: &Ticket) -> HandOff {
        // The node's signal makes this write visible to the waiter.
        ticket.0.set(self.0.fetch_add(1, Relaxed).wrapping_add(1));
        HandOff(ticket.0.get())
    }

    /// The hand-off that is neither accepted nor revoked yet, if any.
    pub fn pending(&self) -> Option<HandOff> {
        Some(self.0.load(Relaxed)).filter(|word| word % 2 == 1).map(HandOff)
    }

    /// Called by the signalled waiter. Returns false if the hand-off has been revoked.
    pub fn accept(&self, ticket: &Ticket) -> bool {
        self.close(HandOff(ticket.0.get()))
    }

    /// Called after a signal that was [`Delivery::InDoubt`]. Gives the waiter 0.25 ms to accept,
    /// and then revokes the hand-off. Returns whether this call revoked it.
    pub fn revoke_if_unanswered(&self, hand_off: HandOff) -> bool {
        !hand_off::wait_for_progress(|| self.0.load(Relaxed) != hand_off.0) && self.close(hand_off)
    }

    /// Accepts or revokes a hand-off. Returns false if another thread has already done either.
    pub fn close(&self, HandOff(hand_off): HandOff) -> bool {
        self.0.compare_exchange(hand_off, hand_off.wrapping_add(1), Relaxed, Relaxed).is_ok()
    }

    /// The counter's value, which changes with every hand-off.
    pub fn sequence(&self) -> u32 {
        self.0.load(Relaxed)
    }
}

impl fmt::Debug for HandOffCounter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.pending().is_some() { "pending" } else { "none" })
    }
}
