//! How a `select` sends and receives on a rendezvous.
//!
//! A `select` first chooses an arm, and gets a [`Pairing`]: from `pair` if a partner is waiting, or
//! else from `register` and then `accept`. It uses up the pairing in `complete_send`,
//! `complete_recv` or `cancel`. `packet.rs` explains promises.

use std::ptr::NonNull;
use std::sync::Arc;
use std::task::Waker;

use sync_raw::internal::wait::Deadline;

use super::packet::{Entry, Owner, Packet};
use super::{Accepts, Lists, NoPartner, Rendezvous, enqueue_and_unlock, unlock_and_wake_observers};
use crate::waiting::{self, FinalCheck, Id, Selector, Signal};
use crate::{Refusal, Role};

/// What a `select` holds between choosing an arm and completing it.
enum Partner<T> {
    /// The `select` receives, and has already taken this item.
    Item(T),
    /// The `select` has promised an item to this packet's receiver. Or it has registered an arm
    /// with this packet, and waits for a partner.
    Packet(Arc<Packet<T>>),
    /// The `select` sends, and has dequeued this future. It must wake the future, whether or not it
    /// delivers an item.
    Task(Waker),
}

/// A boxed [`Partner`] with its item type erased, since the arms of one `select` may have different
/// types. Only the channel that made it may use it.
pub(crate) struct Pairing(NonNull<()>);

impl Pairing {
    fn new<T>(partner: Partner<T>) -> Self {
        Self(NonNull::from(Box::leak(Box::new(partner))).cast())
    }

    /// # Safety
    ///
    /// This pairing was made by `new` with the same `T`.
    unsafe fn into_partner<T>(self) -> Partner<T> {
        // SAFETY: the caller promises the type, and the pointer is used once.
        *unsafe { Box::from_raw(self.0.cast().as_ptr()) }
    }
}

/// A [`Rendezvous`] with its item type erased. In each method, `role` is the side that the
/// `select`'s arm is on.
pub(crate) trait AnyRendezvous {
    fn is_ready(&self, role: Role) -> bool;

    /// Pairs with a partner that is already waiting. If the arm receives and the partner is a
    /// `select`, this waits for the promised item, with `deadline` as its time limit.
    fn pair(&self, role: Role, deadline: Deadline) -> Result<Pairing, Refusal>;

    /// Enqueues an arm as a waiter. Fails with `Ready` if the arm need not wait, or with
    /// `MayMissWake` if the lock could not be taken in time.
    fn register(&self, role: Role, selector: Selector) -> Result<(Id, Pairing), FinalCheck>;

    /// Undoes `register` for an arm that was not chosen.
    ///
    /// # Safety
    ///
    /// The pairing is from this channel's `register`.
    unsafe fn deregister(&self, role: Role, id: Id, pairing: Pairing);

    /// Follows `register` for the arm that a partner has chosen. If the arm receives, this takes
    /// the item, and returns `None` if a promised item does not come.
    ///
    /// # Safety
    ///
    /// The pairing is from this channel's `register`, and the `select`'s shared signal is `Done`
    /// for this arm.
    unsafe fn accept(&self, role: Role, pairing: Pairing, deadline: Deadline) -> Option<Pairing>;

    /// Registers an arm of `Select::ready`, to be woken when it may have become ready. Fails as
    /// `register` does.
    fn observe(&self, role: Role, selector: Selector) -> Result<Id, FinalCheck>;

    fn stop_observing(&self, id: Id);

    /// Gives up a pairing without completing the operation. A receiver that was promised an item
    /// starts again, and an item that was taken goes back into the channel.
    ///
    /// # Safety
    ///
    /// The pairing is from this channel's `pair` or `accept`.
    unsafe fn cancel(&self, pairing: Pairing);
}

impl<T> Lists<T> {
    /// Whether a call in `role` would return without waiting. The entries of the `select` whose
    /// signal is `own` do not count, because a `select` cannot pair with itself.
    fn is_ready(&mut self, role: Role, own: Option<&Arc<Signal>>) -> bool {
        let is_own = |entry: &Entry<T>| matches!((&entry.owner, own), (Owner::Select(other), Some(own)) if Arc::ptr_eq(&other.signal, own));
        self.is_closed
            || self.side(role.other()).waiting().any(|entry| !is_own(entry))
            || (self.extras.as_ref()).is_some_and(|extras| {
                !role.pick(extras.tasks.is_empty(), extras.delivered.is_empty())
            })
    }
}

impl<T> AnyRendezvous for Rendezvous<T> {
    fn is_ready(&self, role: Role) -> bool {
        self.lists.lock_by(Deadline::PAST).is_some_and(|mut lists| lists.is_ready(role, None))
    }

    fn pair(&self, role: Role, deadline: Deadline) -> Result<Pairing, Refusal> {
        let partner = match role {
            Role::Sender => self.promise(),
            Role::Receiver => {
                self.take(Accepts::Promises(deadline), Deadline::PAST).map(Partner::Item)
            }
        };
        partner.map(Pairing::new).map_err(NoPartner::refusal)
    }

    fn register(&self, role: Role, selector: Selector) -> Result<(Id, Pairing), FinalCheck> {
        let lists = self.lock_unless_ready(role, &selector)?;
        let packet = Packet::new(None);
        Ok((
            enqueue_and_unlock(lists, role, &packet, Owner::Select(selector)),
            Pairing::new(Partner::Packet(packet)),
        ))
    }

    unsafe fn deregister(&self, role: Role, id: Id, pairing: Pairing) {
        self.remove_entry(role, id);
        // SAFETY: the caller promises that this channel made the pairing.
        drop(unsafe { pairing.into_partner::<T>() });
    }

    unsafe fn accept(&self, role: Role, pairing: Pairing, deadline: Deadline) -> Option<Pairing> {
        // SAFETY: the caller promises that this channel made the pairing.
        match (role, unsafe { pairing.into_partner::<T>() }) {
            (Role::Receiver, Partner::Packet(packet)) => {
                packet.await_item(deadline, &self.waits).map(Partner::Item)
            }
            (_, promised) => Some(promised),
        }
        .map(Pairing::new)
    }

    fn observe(&self, role: Role, selector: Selector) -> Result<Id, FinalCheck> {
        Ok(self.lock_unless_ready(role, &selector)?.extras().observers.push(selector))
    }

    fn stop_observing(&self, id: Id) {
        self.lists.lock_by(Deadline::PAST).map(|mut lists| lists.extras().observers.remove(id));
    }

    unsafe fn cancel(&self, pairing: Pairing) {
        // SAFETY: the caller promises that this channel made the pairing.
        match unsafe { pairing.into_partner::<T>() } {
            Partner::Packet(packet) => packet.break_promise(),
            Partner::Task(waker) => waiting::wake(waker),
            Partner::Item(item) => {
                // If the last sender has been dropped since, `deliver` fails, but the receivers
                // must still get the item.
                if let Err(item) = self.deliver(item) {
                    self.lists.lock().extras().delivered.push_front(item);
                }
            }
        }
    }
}

impl<T> Rendezvous<T> {
    fn lock_unless_ready(
        &self,
        role: Role,
        selector: &Selector,
    ) -> Result<super::Locked<'_, T>, FinalCheck> {
        let mut lists = self.lists.lock_by(Deadline::PAST).ok_or(FinalCheck::MayMissWake)?;
        if lists.is_ready(role, Some(&selector.signal)) {
            Err(FinalCheck::Ready)
        } else {
            Ok(lists)
        }
    }

    /// Dequeues a waiting receiver, and promises it an item. Threads come before futures.
    fn promise(&self) -> Result<Partner<T>, NoPartner<'_, T>> {
        loop {
            let mut lists = self.lock_by(Deadline::PAST)?;
            if lists.is_closed {
                return Err(NoPartner::Refused(Refusal::Closed));
            }
            let Some(receiver) = lists.receivers.pop() else {
                return lists.pop_task().map(Partner::Task).ok_or(NoPartner::NoneWaiting(lists));
            };
            drop(lists);
            if let Some(packet) = receiver.promise() {
                return Ok(Partner::Packet(packet));
            }
        }
    }

    /// Gives `item` to a waiting receiver, or else leaves it in `delivered`. It fails only if the
    /// channel is closed.
    fn deliver(&self, item: T) -> Result<(), T> {
        match self.give(item, Deadline::NEVER) {
            Ok(()) => {}
            Err((NoPartner::Refused(_), item)) => return Err(item),
            Err((NoPartner::NoneWaiting(mut lists), item)) => {
                lists.extras().delivered.push_back(item);
                unlock_and_wake_observers(lists);
            }
        }
        Ok(())
    }

    /// # Safety
    ///
    /// The pairing is from this channel's `pair` or `accept`, for a sender.
    pub(crate) unsafe fn complete_send(&self, pairing: Pairing, item: T) -> Result<(), T> {
        // SAFETY: the caller promises that this channel made the pairing.
        match unsafe { pairing.into_partner::<T>() } {
            Partner::Packet(packet) => {
                packet.fulfill_promise(item).or_else(|item| self.deliver(item))
            }
            Partner::Task(waker) => {
                let outcome = self.deliver(item);
                waiting::wake(waker);
                outcome
            }
            Partner::Item(_) => unreachable!("a sender takes no item"),
        }
    }

    /// # Safety
    ///
    /// The pairing is from this channel's `pair` or `accept`, for a receiver.
    pub(crate) unsafe fn complete_recv(&self, pairing: Pairing) -> T {
        // SAFETY: the caller promises that this channel made the pairing.
        let Partner::Item(item) = (unsafe { pairing.into_partner::<T>() }) else {
            unreachable!("a receiver has its item")
        };
        item
    }
}
