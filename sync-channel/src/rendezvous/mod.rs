//! The channel with no buffer, in which a sender and a receiver meet.
//!
//! One lock guards a list of waiters for each side. A newcomer takes the oldest from the other side's list, or else joins its
//! own in the same hold, so no two can miss each other. `packet.rs` has how the item then passes.
//!
//! A future that waits to receive may be dropped at any moment, so it cannot be handed an item. Instead the sender commits first:
//! it leaves the item in `delivered` and wakes the future, and the next receiver to look takes it. No thread is listed as a
//! receiver while there is such an item.
//!
//! A call with a deadline gives up on a lock whose holder is stopped, as if its partner had not yet come.

mod futures;
mod packet;
mod select;

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::Waker;

use sync_raw::internal::wait::Deadline;

use crate::lock::{Guard, Lock};
use crate::waiting::{self, Id, Selector, WaitList};
use crate::{Refusal, Role};
pub(crate) use futures::PendingSend;
use packet::{Entry, Owner, Packet};
pub(crate) use select::{AnyRendezvous, Pairing};

pub(crate) struct Rendezvous<T>(Lock<Lists<T>>);

struct Lists<T> {
    senders: WaitList<Entry<T>>,
    /// Threads only.
    receivers: WaitList<Entry<T>>,
    is_closed: bool,
    extras: Option<Box<Extras<T>>>,
}

/// What most channels never need.
struct Extras<T> {
    /// The futures that wait to receive.
    tasks: WaitList<Waker>,
    /// Items whose senders have been told that they are sent.
    delivered: VecDeque<T>,
    /// The threads in `Select::ready`. They pair with nobody, and are woken whenever anybody or anything arrives.
    observers: WaitList<Selector>,
}

impl<T> Lists<T> {
    fn side(&mut self, role: Role) -> &mut WaitList<Entry<T>> {
        role.pick(&mut self.senders, &mut self.receivers)
    }

    fn extras(&mut self) -> &mut Extras<T> {
        self.extras.get_or_insert_with(|| {
            Box::new(Extras {
                tasks: WaitList::default(),
                delivered: VecDeque::new(),
                observers: WaitList::default(),
            })
        })
    }

    fn pop_task(&mut self) -> Option<Waker> {
        self.extras.as_mut()?.tasks.pop()
    }
}

type Locked<'a, T> = Guard<'a, Lists<T>>;

/// Unlocks after an arrival.
fn unlock_and_wake_observers<T>(mut lists: Locked<'_, T>) {
    if let Some(observers) = lists.extras.as_mut().map(|extras| extras.observers.take_all()) {
        drop(lists);
        observers.for_each(|observer| _ = observer.wake_to_retry());
    }
}

/// Lists a waiter, and unlocks.
fn enqueue_and_unlock<T>(
    mut lists: Locked<'_, T>,
    role: Role,
    packet: &Arc<Packet<T>>,
    owner: Owner,
) -> Id {
    let id = lists.side(role).push(Entry { packet: Arc::clone(packet), owner });
    unlock_and_wake_observers(lists);
    id
}

/// Why a newcomer has no partner.
enum NoPartner<'a, T> {
    /// There is none. The lock is still held, so that the newcomer can join its list.
    NoneWaiting(Locked<'a, T>),
    Refused(Refusal),
}

impl<T> NoPartner<'_, T> {
    fn refusal(self) -> Refusal {
        match self {
            Self::NoneWaiting(_) => Refusal::Blocked,
            Self::Refused(refusal) => refusal,
        }
    }
}

/// The senders that a receiver will accept.
#[derive(Clone, Copy)]
enum Accepts {
    /// Only those that have made their item.
    Items,
    /// Also `select`s, for whose item it will wait until then.
    Promises(Deadline),
}

impl<T> Rendezvous<T> {
    pub(crate) fn new() -> Self {
        let (senders, receivers) = Default::default();
        Self(Lock::new(Lists { senders, receivers, is_closed: false, extras: None }))
    }

    fn lock_by(&self, lock_deadline: Deadline) -> Result<Locked<'_, T>, NoPartner<'_, T>> {
        self.0.lock_by(lock_deadline).ok_or(NoPartner::Refused(Refusal::Blocked))
    }

    /// Gives `item` to a receiver that is waiting. `patience` is for the lock.
    fn give(&self, mut item: T, lock_deadline: Deadline) -> Result<(), (NoPartner<'_, T>, T)> {
        loop {
            let mut lists = match self.lock_by(lock_deadline) {
                Ok(lists) if lists.is_closed => {
                    return Err((NoPartner::Refused(Refusal::Closed), item));
                }
                Ok(lists) => lists,
                Err(no_partner) => return Err((no_partner, item)),
            };
            if let Some(receiver) = lists.receivers.pop() {
                drop(lists);
                let Err(refused) = receiver.give(item) else { return Ok(()) };
                item = refused;
            } else if let Some(task) = lists.pop_task() {
                lists.extras().delivered.push_back(item);
                unlock_and_wake_observers(lists);
                waiting::wake(task);
                return Ok(());
            } else {
                return Err((NoPartner::NoneWaiting(lists), item));
            }
        }
    }

    /// Takes an item that is delivered, or one from a sender that is waiting. `patience` is for the lock.
    fn take(&self, mut accepts: Accepts, lock_deadline: Deadline) -> Result<T, NoPartner<'_, T>> {
        loop {
            let mut lists = self.lock_by(lock_deadline)?;
            if let Some(item) =
                lists.extras.as_mut().and_then(|extras| extras.delivered.pop_front())
            {
                return Ok(item);
            }
            let is_acceptable =
                |sender: &Entry<T>| sender.has_item() || matches!(accepts, Accepts::Promises(_));
            let Some(sender) = lists.senders.pop_first(is_acceptable) else {
                return Err(if lists.is_closed {
                    NoPartner::Refused(Refusal::Closed)
                } else {
                    NoPartner::NoneWaiting(lists)
                });
            };
            drop(lists);
            let item = match accepts {
                Accepts::Promises(deadline) if !sender.has_item() => {
                    let Some(packet) = sender.promise() else { continue };
                    let item = packet.await_item(deadline);
                    // A call that is out of time does not wait for a second promise.
                    if item.is_none() && deadline.has_passed() {
                        accepts = Accepts::Items;
                    }
                    item
                }
                _ => sender.take(),
            };
            if let Some(item) = item {
                return Ok(item);
            }
        }
    }

    /// For a waiter that has withdrawn. If the lock is not to be had, its entry stays until the list is next served or swept.
    fn remove_entry(&self, role: Role, id: Id) {
        let _entry =
            self.0.lock_by(Deadline::PAST).and_then(|mut lists| lists.side(role).remove(id));
    }

    pub(crate) fn send(&self, mut item: T, deadline: Deadline) -> Result<(), (Refusal, T)> {
        loop {
            let (packet, id) = match self.give(item, deadline) {
                Ok(()) => return Ok(()),
                Err((NoPartner::NoneWaiting(lists), item)) if !deadline.has_passed() => {
                    let packet = Packet::new(Some(item));
                    let id = enqueue_and_unlock(lists, Role::Sender, &packet, Owner::Thread);
                    (packet, id)
                }
                Err((no_partner, item)) => return Err((no_partner.refusal(), item)),
            };
            let Some(untaken) = packet.await_taker(deadline) else { return Ok(()) };
            self.remove_entry(Role::Sender, id);
            item = untaken;
        }
    }

    pub(crate) fn recv(&self, deadline: Deadline) -> Result<T, Refusal> {
        loop {
            let lists = match self.take(Accepts::Promises(deadline), deadline) {
                Err(NoPartner::NoneWaiting(lists)) if !deadline.has_passed() => lists,
                outcome => return outcome.map_err(NoPartner::refusal),
            };
            let packet = Packet::new(None);
            let id = enqueue_and_unlock(lists, Role::Receiver, &packet, Owner::Thread);
            if let Some(item) = packet.await_item(deadline) {
                return Ok(item);
            }
            self.remove_entry(Role::Receiver, id);
        }
    }

    /// Takes an item that is there without any wait.
    pub(crate) fn recv_ready(&self) -> Option<T> {
        self.take(Accepts::Items, Deadline::PAST).ok()
    }

    /// For the last sender or the last receiver, as `role` says.
    pub(crate) fn close(&self, role: Role) {
        let mut lists = self.0.lock();
        lists.is_closed = true;
        let waiters = lists.side(role.other()).take_all();
        let extras = lists.extras.as_mut().map(|extras| {
            let unread = (role == Role::Receiver).then(|| std::mem::take(&mut extras.delivered));
            (extras.tasks.take_all(), unread)
        });
        unlock_and_wake_observers(lists);
        waiters.for_each(Entry::wake_to_retry);
        if let Some((tasks, _unread)) = extras {
            tasks.for_each(waiting::wake);
        }
    }
}
