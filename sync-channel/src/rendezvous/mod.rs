//! The *rendezvous*: the channel with no buffer, in which a sender passes its item directly to a
//! receiver, its *partner*.
//!
//! One lock guards a list of waiters for each side. An arriving thread dequeues the oldest waiter
//! of the other side. If there is none, it enqueues itself before it unlocks, so a sender and a
//! receiver cannot miss each other. The item passes after the unlock, through the waiter's
//! *packet*: a heap cell for one item, with a `Signal` (`waiting/signal.rs`) that the waiter sleeps
//! on.
//!
//! A call with a deadline does not wait indefinitely for the lock, whose holder may not be running.
//! It fails as if no partner had arrived.
//!
//! # Reading order
//!
//! 1. `packet.rs`: how the item passes between two partners.
//! 2. This file: the lists, and `send` and `recv` for threads.
//! 3. `futures.rs` and `select.rs`: the same for futures and for `select`s.
//!
//! # State
//!
//! The lock guards all of these:
//!
//! - `senders` and `receivers`: the waiters that have a packet. A waiter adds its own entry. A
//!   partner or `close` removes it, or the waiter does after giving up.
//! - `tasks`: the futures that wait to receive. Such a future may be dropped at any moment, which
//!   would lose an item in its packet, so it has no packet.
//! - `delivered`: items that count as sent, but that no receiver has taken. A sender that finds
//!   only a future waiting puts its item here, and wakes the future. So does a `select` whose
//!   receiver has stopped waiting. Every receiver takes from here first, so no thread waits in
//!   `receivers` while there is such an item.
//! - `observers`: the threads in `Select::ready`, which only want to know when a partner is there.
//!   Unlike a queue's observers, they include no futures, and no `select` that completes an arm.
//! - `is_closed`: set when the last sender or the last receiver is dropped, and never cleared.
//!
//! # The worst race: a partner against a timeout
//!
//! 1. A receiver enqueues itself, and sleeps with a deadline.
//! 2. A sender dequeues that entry, unlocks, and puts its item into the packet.
//! 3. The receiver's deadline passes before the sender has told it of the item.
//!
//! The item must not be both sent and left behind. So each thread tries to change the packet's
//! signal from `Waiting` by compare-and-swap, the sender to `Done` and the receiver to `Withdrawn`.
//! If the sender wins, the receiver takes the item although it is late. If the receiver wins, the
//! sender takes its item back and tries the next waiter.

mod futures;
mod packet;
mod select;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

use sync_raw::internal::sys::advisory;
use sync_raw::internal::wait::{Deadline, PartnerStatus};

use crate::lock::{Guard, Lock};
use crate::waiting::{self, Id, Selector, WaitList};
use crate::{Refusal, Role};
pub(crate) use futures::PendingSend;
use packet::{Entry, Owner, Packet};
pub(crate) use select::{AnyRendezvous, Pairing};

pub(crate) struct Rendezvous<T> {
    lists: Lock<Lists<T>>,
    waits: WaitCount,
}

/// How many times a thread has enqueued itself in `send` or `recv`, which is about once for each
/// item. It affects only speed: a waiter whose yield was slow learns from it whether other threads
/// used that time to pass items.
struct WaitCount(advisory::AtomicU64);

impl WaitCount {
    /// The caller holds the lock, so no other thread writes to the count.
    fn increment(&self) {
        self.0.store(self.0.load(Relaxed).wrapping_add(1), Relaxed);
    }
}

impl PartnerStatus for &WaitCount {
    fn progress(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

struct Lists<T> {
    senders: WaitList<Entry<T>>,
    /// Threads, including those in a `select`. Futures that wait to receive are in `Extras::tasks`.
    receivers: WaitList<Entry<T>>,
    is_closed: bool,
    extras: Option<Box<Extras<T>>>,
}

/// The state that most channels never need. It is allocated at first use.
struct Extras<T> {
    /// The futures that wait to receive.
    tasks: WaitList<Waker>,
    /// Items that count as sent, and that the next receivers will take.
    delivered: VecDeque<T>,
    /// The threads in `Select::ready`. They are never paired. All of them are woken when a waiter
    /// is enqueued, an item is delivered, or the channel is closed.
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

/// Unlocks after a change that may have made an operation ready, and wakes every observer.
fn unlock_and_wake_observers<T>(mut lists: Locked<'_, T>) {
    if let Some(observers) = lists.extras.as_mut().map(|extras| extras.observers.take_all()) {
        drop(lists);
        observers.for_each(|observer| _ = observer.wake_to_retry());
    }
}

/// Adds a waiter to the list for `role`, and unlocks.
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

/// Why an arriving sender or receiver got no partner.
enum NoPartner<'a, T> {
    /// No partner is waiting. The lock is still held, so that the caller can enqueue itself.
    NoneWaiting(Locked<'a, T>),
    /// The channel is closed, or the lock could not be taken in time.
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
    /// Only senders whose item is ready, which excludes `select`s.
    Items,
    /// Also `select`s, which compute their item only after they are paired. The receiver waits for
    /// that item until this deadline, and somewhat longer (see `Packet::wait`).
    Promises(Deadline),
}

impl<T> Rendezvous<T> {
    pub(crate) fn new() -> Self {
        let (senders, receivers) = Default::default();
        let lists = Lock::new(Lists { senders, receivers, is_closed: false, extras: None });
        Self { lists, waits: WaitCount(advisory::AtomicU64::new(0)) }
    }

    fn lock_by(&self, lock_deadline: Deadline) -> Result<Locked<'_, T>, NoPartner<'_, T>> {
        self.lists.lock_by(lock_deadline).ok_or(NoPartner::Refused(Refusal::Blocked))
    }

    /// Gives `item` to a waiting thread or, if there is none, delivers it for a waiting future. It
    /// waits only for the lock, until `lock_deadline`.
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

    /// Takes an item from `delivered`, or else from a waiting sender. It waits for the lock until
    /// `lock_deadline`, and does not wait for a sender to arrive.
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
                    let item = packet.await_item(deadline, &self.waits);
                    // The deadline has passed, so do not wait for a second `select`'s item.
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

    /// Removes the entry of a waiter that has stopped waiting. If the lock stays held, this gives
    /// up and leaves a stale entry, which a later partner or `WaitList::push` removes.
    fn remove_entry(&self, role: Role, id: Id) {
        let _entry =
            self.lists.lock_by(Deadline::PAST).and_then(|mut lists| lists.side(role).remove(id));
    }

    pub(crate) fn send(&self, mut item: T, deadline: Deadline) -> Result<(), (Refusal, T)> {
        loop {
            let (packet, id) = match self.give(item, deadline) {
                Ok(()) => return Ok(()),
                Err((NoPartner::NoneWaiting(lists), item)) if !deadline.has_passed() => {
                    let packet = Packet::new(Some(item));
                    self.waits.increment();
                    let id = enqueue_and_unlock(lists, Role::Sender, &packet, Owner::Thread);
                    (packet, id)
                }
                Err((no_partner, item)) => return Err((no_partner.refusal(), item)),
            };
            let Some(untaken) = packet.await_taker(deadline, &self.waits) else { return Ok(()) };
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
            self.waits.increment();
            let id = enqueue_and_unlock(lists, Role::Receiver, &packet, Owner::Thread);
            if let Some(item) = packet.await_item(deadline, &self.waits) {
                return Ok(item);
            }
            self.remove_entry(Role::Receiver, id);
        }
    }

    /// Takes an item if one is ready. It does not wait for a sender to arrive, or for a `select` to
    /// compute its item.
    pub(crate) fn recv_ready(&self) -> Option<T> {
        self.take(Accepts::Items, Deadline::PAST).ok()
    }

    /// Closes the channel and wakes every waiter, when the last handle of `role` is dropped. If
    /// that is the last receiver, the delivered items are dropped too, after the unlock.
    pub(crate) fn close(&self, role: Role) {
        let mut lists = self.lists.lock();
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
