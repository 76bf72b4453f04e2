//! How an item passes between a waiter and its partner.
//!
//! A waiter enqueues a *packet*: a cell for one item, and a [`Signal`]. The thread that dequeues
//! the entry is the only partner that the packet will ever have, and needs no lock for the rest.
//! The signal says which of the two may use the cell:
//!
//! - A waiting sender has put its item in the cell. The partner sets `Done`, and then takes the
//!   item. In any other final state the item still belongs to the waiter, which takes it back.
//! - A waiting receiver has an empty cell. The partner puts the item in, and then sets `Done`,
//!   after which the item belongs to the waiter. If the partner fails to set `Done`, it takes the
//!   item back. If the waiter is a `select`, `Done` alone is not enough: see below.
//!
//! # `select`
//!
//! A `select` that sends computes its item only after it has been paired, so it makes a *promise*:
//!
//! 1. Whichever of the `select` and the receiver arrives second dequeues the other, and sets that
//!    packet to `Promised`.
//! 2. The receiver waits on the packet, while the `select` computes its item.
//! 3. The `select` puts the item in and sets `Done`, as for any waiting receiver. Or it breaks the
//!    promise by setting `Retry`.
//!
//! A waiting `select` has a packet for each rendezvous arm, and one more signal that all its arms
//! share. A partner must change the packet's signal and then the shared one. Only one partner can
//! change the shared one, so only one arm is chosen. A sender that sets the packet to `Done` but
//! fails to change the shared signal takes its item back. That is safe because the `select` reads a
//! packet's cell only if the shared signal is `Done` for that arm.

use std::sync::Arc;
use std::task::Waker;

use sync_raw::internal::hooks::{Awaited, Waiting, address_of};
use sync_raw::internal::sys::Cell;
use sync_raw::internal::wait::{Deadline, PartnerStatus, times};

use crate::waiting::{self, Selector, Signal, State, Waiter};

const DONE: State = State::Done(0);
const RETRY: State = State::Retry(0);

pub(super) struct Packet<T> {
    signal: Signal,
    item: Cell<Option<T>>,
}

// SAFETY: the packet's signal, together with the shared signal if the waiter is a `select`, gives
// the cell to one thread at a time, as the top of this file explains.
unsafe impl<T: Send> Sync for Packet<T> {}

impl<T> Packet<T> {
    pub(super) fn new(item: Option<T>) -> Arc<Self> {
        Arc::new(Self { signal: Signal::default(), item: Cell::new(item) })
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.signal.state() == State::Waiting
    }

    /// Waits until the state is final, or withdraws at `deadline`. Returns the final state.
    fn wait(&self, awaited: Awaited, deadline: Deadline, partner: impl PartnerStatus) -> State {
        let _waiting = Waiting::begin(awaited, address_of(self));
        if !self.signal.spin(deadline, partner) {
            self.signal.sleep(deadline);
        }
        match self.signal.withdraw(State::Waiting) {
            // A `select` has been paired with this receiver and is computing its item, so wait
            // longer, even past the deadline. If the item is later still, the `select` leaves it in
            // `delivered` for the next receiver.
            State::Promised => {
                self.signal.sleep(deadline.max(Deadline::after(times::LONG_HAND_OFF_TIMEOUT)));
                self.signal.withdraw(State::Promised)
            }
            state => state,
        }
    }

    /// Called by the sender that enqueued this packet. Waits until `deadline` for a receiver.
    /// Returns `None` if a receiver got the item, or else gives the item back.
    pub(super) fn await_taker(&self, deadline: Deadline, partner: impl PartnerStatus) -> Option<T> {
        if self.wait(Awaited::Room, deadline, partner) == DONE { None } else { self.item.take() }
    }

    /// Called by the receiver. Returns `None` if the item has not come in time, or the receiver
    /// must start again.
    pub(super) fn await_item(&self, deadline: Deadline, partner: impl PartnerStatus) -> Option<T> {
        if self.wait(Awaited::Item, deadline, partner) == DONE { self.item.take() } else { None }
    }

    /// Called by a `select` to send the item that it promised. Gives the item back if the receiver
    /// has stopped waiting.
    pub(super) fn fulfill_promise(&self, item: T) -> Result<(), T> {
        self.fill(item, || self.signal.advance(State::Promised, DONE).is_some())
    }

    /// Called by a `select` that will not send the promised item. The receiver starts again.
    pub(super) fn break_promise(&self) {
        self.signal.advance(State::Promised, RETRY);
    }

    fn fill(&self, item: T, commit: impl FnOnce() -> bool) -> Result<(), T> {
        self.item.set(Some(item));
        if commit() { Ok(()) } else { Err(self.item.take().expect("nobody else has had the item")) }
    }
}

/// The kind of waiter that an entry belongs to, which says how to wake it.
pub(super) enum Owner {
    /// A thread in `send` or `recv`. It sleeps on the packet's signal.
    Thread,
    /// An arm of a `select`. Its thread sleeps on the signal that all its arms share.
    Select(Selector),
    /// A future that sends. A future that receives has no packet, since an item in it would be lost
    /// if the future were dropped.
    Task(Waker),
}

/// A waiter in a list. The partner that has dequeued it calls `give`, `take` or `promise`, each of
/// which fails if the waiter has stopped waiting.
pub(super) struct Entry<T> {
    pub(super) packet: Arc<Packet<T>>,
    pub(super) owner: Owner,
}

impl<T> Entry<T> {
    /// Whether this sender's item is in the packet. A `select` has not computed its item yet.
    pub(super) fn has_item(&self) -> bool {
        !matches!(self.owner, Owner::Select(_))
    }

    /// Hands `item` to this receiver.
    pub(super) fn give(self, item: T) -> Result<(), T> {
        self.packet.fill(item, || self.commit(DONE))
    }

    /// Takes this sender's item.
    pub(super) fn take(self) -> Option<T> {
        let item = self.commit(DONE).then(|| self.packet.item.take())?;
        if let Owner::Task(waker) = self.owner {
            waiting::wake(waker);
        }
        item
    }

    /// Pairs a receiver with a `select` that sends. This entry is one of the two, and the caller is
    /// the other. Returns the packet through which the item will pass.
    pub(super) fn promise(self) -> Option<Arc<Packet<T>>> {
        self.commit(State::Promised).then_some(self.packet)
    }

    /// Makes the waiter start again.
    pub(super) fn wake_to_retry(self) {
        self.packet.signal.advance(State::Waiting, RETRY);
        match self.owner {
            Owner::Thread => {}
            Owner::Select(selector) => _ = selector.wake_to_retry(),
            Owner::Task(waker) => waiting::wake(waker),
        }
    }

    /// Sets the packet to `state` and, if the waiter is a `select`, commits it to this arm. Returns
    /// false if the waiter's wait had already ended.
    fn commit(&self, state: State) -> bool {
        self.packet.signal.advance(State::Waiting, state).is_some()
            && match &self.owner {
                Owner::Select(selector) => selector.pair(),
                Owner::Thread | Owner::Task(_) => true,
            }
    }
}

impl<T> Waiter for Entry<T> {
    fn is_waiting(&self) -> bool {
        match &self.owner {
            Owner::Thread => self.packet.is_waiting(),
            Owner::Select(selector) => selector.is_waiting(),
            // A future's entry never counts as stale, because `WaitList::push` would then drop its
            // waker under the lock. The future removes the entry itself.
            Owner::Task(_) => true,
        }
    }
}
