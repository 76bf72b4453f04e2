//! How futures send and receive on a rendezvous.

use std::mem;
use std::sync::Arc;
use std::task::{Poll, Waker};

use sync_raw::internal::wait::Deadline;

use super::packet::{Entry, Owner, Packet};
use super::{Accepts, NoPartner, Rendezvous, enqueue_and_unlock, unlock_and_wake_observers};
use crate::Role;
use crate::waiting::{self, Id};

/// The entry of a future that waits to send. Its item is in the packet, so a receiver may take it
/// whether or not the future is polled again.
pub(crate) struct PendingSend<T> {
    packet: Arc<Packet<T>>,
    id: Id,
}

impl<T> Rendezvous<T> {
    /// Starts a future's send. Returns `Ok(None)` if the item is sent, `Ok(Some(_))` if the future
    /// must wait, and the item if the channel is closed.
    pub(crate) fn start_send(&self, item: T, waker: Waker) -> Result<Option<PendingSend<T>>, T> {
        match self.give(item, Deadline::NEVER) {
            Ok(()) => Ok(None),
            Err((NoPartner::NoneWaiting(lists), item)) => {
                let packet = Packet::new(Some(item));
                Ok(Some(PendingSend {
                    id: enqueue_and_unlock(lists, Role::Sender, &packet, Owner::Task(waker)),
                    packet,
                }))
            }
            Err((NoPartner::Refused(_), item)) => Err(item),
        }
    }

    /// Replaces the waker in the send's entry. Returns false if the entry is no longer in the list.
    pub(crate) fn update_waker(&self, pending: &PendingSend<T>, waker: &Waker) -> bool {
        pending.packet.is_waiting() && {
            let mut owner = Owner::Task(waker.clone());
            let mut lists = self.lists.lock();
            lists
                .senders
                .get_mut(pending.id)
                .map(|entry| mem::swap(&mut entry.owner, &mut owner))
                .is_some()
        }
    }

    /// Ends a pending send. Returns the item, unless a receiver has taken it.
    pub(crate) fn withdraw_send(&self, pending: PendingSend<T>) -> Option<T> {
        let item = pending.packet.await_taker(Deadline::PAST, &self.waits)?;
        let _entry = self.lists.lock().senders.remove(pending.id);
        Some(item)
    }

    /// Tries to receive, or else registers `waker`. `Ready(None)` means that the channel is closed.
    /// `id` is the future's entry in `tasks`, which it keeps between polls.
    pub(crate) fn poll_recv(&self, id: &mut Option<Id>, waker: &Waker) -> Poll<Option<T>> {
        let waker = waker.clone();
        // Deregister before taking an item. Otherwise a sender could deliver a second item and wake
        // this future for it, when this future is about to complete.
        let _old = id.take().and_then(|id| self.lists.lock().extras().tasks.remove(id));
        let mut lists = match self.take(Accepts::Items, Deadline::NEVER) {
            Err(NoPartner::NoneWaiting(lists)) => lists,
            outcome => return Poll::Ready(outcome.ok()),
        };
        *id = Some(lists.extras().tasks.push(waker));
        // Any senders still in the list are `select`s, and a future cannot wait while one computes
        // its item. Make them start again: they will then find this future in `tasks`.
        let selects = lists.senders.take_all();
        unlock_and_wake_observers(lists);
        selects.for_each(Entry::wake_to_retry);
        Poll::Pending
    }

    /// Deregisters a future that is dropped while it waits to receive. If it had already been woken
    /// and an item is still in `delivered`, the next future is woken instead.
    pub(crate) fn cancel_recv(&self, id: Id) {
        let mut lists = self.lists.lock();
        let extras = lists.extras();
        let own = extras.tasks.remove(id);
        let next =
            if own.is_none() && !extras.delivered.is_empty() { extras.tasks.pop() } else { None };
        drop(lists);
        next.into_iter().for_each(waiting::wake);
    }
}
