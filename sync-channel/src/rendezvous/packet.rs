//! How an item passes between two who have met.
//!
//! A waiter lists a *packet*: a place for one item, and a [`Signal`]. Whoever takes the entry out of the list is the
//! only partner that the packet will have, and does the rest with no lock held.
//!
//! | Waiter | Its partner | Then the item is |
//! | --- | --- | --- |
//! | a sender, with its item in the packet | sets `Done`, and then takes the item | the partner's after `Done`; the waiter's after any other end |
//! | a receiver | puts the item in, and then sets `Done` | the waiter's after `Done`; the partner's if that fails |
//!
//! A `select` makes its item only after it has been paired. So it and the receiver first set `Promised`, whichever of them
//! came first, and go on as in the second row. A waiting `select` has a packet for each arm, and the partner must also win its
//! shared signal.

use std::sync::Arc;
use std::task::Waker;

use sync_raw::internal::hooks::{Awaited, Waiting, address_of};
use sync_raw::internal::sys::Cell;
use sync_raw::internal::wait::{Deadline, times};

use crate::waiting::{self, Selector, Signal, State, Waiter};

const DONE: State = State::Done(0);
const RETRY: State = State::Retry(0);

pub(super) struct Packet<T> {
    signal: Signal,
    item: Cell<Option<T>>,
}

// SAFETY: the signal gives the cell to one thread at a time, as the table above says.
unsafe impl<T: Send> Sync for Packet<T> {}

impl<T> Packet<T> {
    pub(super) fn new(item: Option<T>) -> Arc<Self> {
        Arc::new(Self { signal: Signal::default(), item: Cell::new(item) })
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.signal.state() == State::Waiting
    }

    /// For the waiter. Returns the final state.
    fn wait(&self, awaited: Awaited, deadline: Deadline) -> State {
        let _waiting = Waiting::begin(awaited, address_of(self));
        if !self.signal.spin(deadline) {
            self.signal.sleep(deadline);
        }
        match self.signal.withdraw(State::Waiting) {
            // The sender has been told that its item will be taken, so it is given time. If that does not do, the
            // channel keeps the item for the next receiver.
            State::Promised => {
                self.signal.sleep(deadline.max(Deadline::after(times::LONG_HAND_OFF_TIMEOUT)));
                self.signal.withdraw(State::Promised)
            }
            state => state,
        }
    }

    /// For a sender that has listed this packet. Returns its item, unless a receiver has taken it by the deadline.
    pub(super) fn await_taker(&self, deadline: Deadline) -> Option<T> {
        if self.wait(Awaited::Room, deadline) == DONE { None } else { self.item.take() }
    }

    /// For a receiver. Returns the item, unless it has not come by the deadline, or will not come.
    pub(super) fn await_item(&self, deadline: Deadline) -> Option<T> {
        if self.wait(Awaited::Item, deadline) == DONE { self.item.take() } else { None }
    }

    /// For a `select` that has promised an item. It gets that back if the receiver has stopped waiting.
    pub(super) fn fulfill_promise(&self, item: T) -> Result<(), T> {
        self.fill(item, || self.signal.advance(State::Promised, DONE).is_some())
    }

    /// For one that will not send after all.
    pub(super) fn break_promise(&self) {
        self.signal.advance(State::Promised, RETRY);
    }

    fn fill(&self, item: T, commit: impl FnOnce() -> bool) -> Result<(), T> {
        self.item.set(Some(item));
        if commit() { Ok(()) } else { Err(self.item.take().expect("nobody else has had the item")) }
    }
}

/// Who is to be woken.
pub(super) enum Owner {
    /// It sleeps on the packet's signal.
    Thread,
    Select(Selector),
    /// Only a sender. A future that receives has no packet, since an item in it would be lost with the future.
    Task(Waker),
}

/// A waiter in a list. The methods are for the partner that has taken it out, and fail if the waiter has left.
pub(super) struct Entry<T> {
    pub(super) packet: Arc<Packet<T>>,
    pub(super) owner: Owner,
}

impl<T> Entry<T> {
    /// Whether this sender has made its item.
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

    /// Pairs a receiver with a `select` that sends, of which this is either one.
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
            // A future always takes its entry out, so that its waker is not dropped under the lock.
            Owner::Task(_) => true,
        }
    }
}
