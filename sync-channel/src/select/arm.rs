//! One operation of a `select`, on any kind of channel.

use std::ptr;
use std::time::Instant;

use sync_raw::internal::wait::Deadline;

use crate::queue::End;
use crate::rendezvous::{AnyRendezvous, Pairing};
use crate::timer::Schedule;
use crate::waiting::{FinalCheck, Id, Selector};
use crate::{Receiver, Refusal, Role, Sender, receiver, sender};

/// What the caller of a `select` wants of an arm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Goal {
    /// The right to complete the operation without waiting.
    Claim,
    /// Only to know that the operation was ready, as in `Select::ready`.
    Readiness,
}

/// The right to complete an operation.
pub(super) enum Claim {
    /// Nothing is reserved: the channel is disconnected, or the goal was `Readiness`.
    Nothing,
    /// A reservation of an item, or of room for one, in a queue.
    Reserved,
    /// A partner in a rendezvous, or the item taken from one.
    Paired(Pairing),
    /// A timer's item.
    Due(Instant),
}

/// An arm's entry among the waiters of its channel.
pub(super) enum Entry {
    None,
    QueueObserver(Id),
    RendezvousObserver(Id),
    /// A waiter in a rendezvous, with which a partner can pair.
    Partner(Id, Pairing),
}

/// A send or a receive that a `select` may choose.
#[derive(Clone, Copy)]
pub struct Arm<'a> {
    target: Target<'a>,
    /// The number by which the caller identifies this arm. Shuffling the arms does not change it.
    pub(super) index: usize,
    /// The address of the arm's `Sender` or `Receiver`. Completing the operation checks that the
    /// caller passes that same handle, which proves that the item type is right.
    pub(super) handle: usize,
}

// SAFETY: the item type is erased and may not be `Send`, so a thread that has only an arm must be
// unable to use or drop an item.
// - A channel synchronizes its own state, whatever the item type.
// - Choosing or cancelling an arm changes only counts in a queue. In a rendezvous it may move an
//   item between a packet, a `Pairing` and `delivered`, but that runs none of the item's code.
// - The arm borrows its handle, so its thread cannot drop the last handle and the unread items.
// - Only completing an arm passes an item to or from the caller. That needs a reference to the
//   arm's own `Sender` or `Receiver`, and those are `Sync` only if the items are `Send`.
unsafe impl Send for Arm<'_> {}
// SAFETY: `Arm` is `Copy`, so sharing one allows no more than sending one.
unsafe impl Sync for Arm<'_> {}

#[derive(Clone, Copy)]
enum Target<'a> {
    Queue(End<'a>),
    Rendezvous(&'a dyn AnyRendezvous, Role),
    Timer(&'a Schedule),
    Never,
}

impl<'a> Arm<'a> {
    /// An arm that sends.
    #[inline]
    pub fn send<T>(sender: &'a Sender<T>, index: usize) -> Self {
        let target = match &sender.0 {
            sender::Flavor::Queue(queue) => Target::Queue(queue.end(Role::Sender)),
            sender::Flavor::Rendezvous(rendezvous) => {
                Target::Rendezvous(&**rendezvous, Role::Sender)
            }
        };
        Self { target, index, handle: ptr::from_ref(sender).addr() }
    }

    /// An arm that receives.
    #[inline]
    pub fn recv<T>(receiver: &'a Receiver<T>, index: usize) -> Self {
        let target = match &receiver.0 {
            receiver::Flavor::Queue(queue) => Target::Queue(queue.end(Role::Receiver)),
            receiver::Flavor::Rendezvous(rendezvous) => {
                Target::Rendezvous(&**rendezvous, Role::Receiver)
            }
            receiver::Flavor::Timer(timer) => Target::Timer(&timer.schedule),
            receiver::Flavor::Never(_) => Target::Never,
        };
        Self { target, index, handle: ptr::from_ref(receiver).addr() }
    }

    /// Whether the `select` must register before it spins. A partner in a rendezvous can find only
    /// registered arms, so spinning unregistered on one is of no use.
    pub(super) fn must_register(&self) -> bool {
        matches!(self.target, Target::Rendezvous(..))
    }

    /// When a timer's arm becomes ready. For other arms it is `NEVER`.
    pub(super) fn due(&self) -> Deadline {
        if let Target::Timer(schedule) = self.target { schedule.next() } else { Deadline::NEVER }
    }

    /// A number that grows with each operation at the other end of this arm's queue. For other arms
    /// it is 0.
    pub(super) fn progress(&self) -> u64 {
        if let Target::Queue(end) = self.target { end.limit() } else { 0 }
    }

    /// Whether this arm is on a queue, and is ready.
    pub(super) fn is_ready_queue(&self) -> bool {
        matches!(self.target, Target::Queue(end) if end.is_ready())
    }

    /// Tries this arm once, and returns `None` if it is not ready. `deadline` only limits the wait
    /// for an item that another `select` has promised in a rendezvous.
    #[inline]
    pub(super) fn attempt(&self, goal: Goal, deadline: Deadline) -> Option<Claim> {
        let outcome = match (self.target, goal) {
            (Target::Queue(end), _) if !end.is_ready() => return None,
            (Target::Queue(end), Goal::Claim) => end.reserve().map(|()| Claim::Reserved),
            (Target::Queue(_), Goal::Readiness) => Ok(Claim::Nothing),
            (Target::Rendezvous(rendezvous, role), Goal::Claim) => {
                rendezvous.pair(role, deadline).map(Claim::Paired)
            }
            (Target::Rendezvous(rendezvous, role), Goal::Readiness) => {
                return rendezvous.is_ready(role).then_some(Claim::Nothing);
            }
            (Target::Timer(schedule), Goal::Claim) => return schedule.take().map(Claim::Due),
            (Target::Timer(schedule), Goal::Readiness) => {
                return schedule.next().has_passed().then_some(Claim::Nothing);
            }
            (Target::Never, _) => return None,
        };
        match outcome {
            Ok(claim) => Some(claim),
            Err(Refusal::Closed) => Some(Claim::Nothing),
            Err(Refusal::Blocked) => None,
        }
    }

    /// Registers this arm with its channel for a wake-up, and checks a last time whether it is
    /// ready.
    pub(super) fn register(&self, goal: Goal, selector: Selector) -> (Entry, FinalCheck) {
        let entry = match (self.target, goal) {
            (Target::Queue(end), _) => {
                let Some(id) = end.waiters().observers.add_selector(selector) else {
                    return (Entry::None, FinalCheck::MayMissWake);
                };
                return (Entry::QueueObserver(id), end.final_check(|| end.is_ready()));
            }
            (Target::Rendezvous(rendezvous, role), Goal::Claim) => {
                rendezvous.register(role, selector).map(|(id, pairing)| Entry::Partner(id, pairing))
            }
            (Target::Rendezvous(rendezvous, role), Goal::Readiness) => {
                rendezvous.observe(role, selector).map(Entry::RendezvousObserver)
            }
            (Target::Timer(_) | Target::Never, _) => Ok(Entry::None),
        };
        entry.map_or_else(|check| (Entry::None, check), |entry| (entry, FinalCheck::WillBeWoken))
    }

    /// # Safety
    ///
    /// The entry is from this arm's `register`.
    pub(super) unsafe fn deregister(&self, entry: Entry) {
        match (self.target, entry) {
            (Target::Queue(end), Entry::QueueObserver(id)) => {
                end.waiters().observers.remove_selector(id);
            }
            (Target::Rendezvous(rendezvous, _), Entry::RendezvousObserver(id)) => {
                rendezvous.stop_observing(id);
            }
            // SAFETY: the caller promises that the pairing is from this channel.
            (Target::Rendezvous(rendezvous, role), Entry::Partner(id, pairing)) => unsafe {
                rendezvous.deregister(role, id, pairing);
            },
            _ => {}
        }
    }

    /// # Safety
    ///
    /// The entry is from this arm's `register`, and a partner has committed the `select` to this
    /// arm.
    pub(super) unsafe fn accept(&self, entry: Entry, deadline: Deadline) -> Option<Claim> {
        let (Target::Rendezvous(rendezvous, role), Entry::Partner(_, pairing)) =
            (self.target, entry)
        else {
            unreachable!("only a rendezvous has partners");
        };
        // SAFETY: the caller promises it.
        unsafe { rendezvous.accept(role, pairing, deadline) }.map(Claim::Paired)
    }

    /// Wakes the next observers of this arm's queue. `Select::ready` calls this because it has used
    /// up a wake-up, and its caller may never take the item.
    pub(super) fn pass_on_wake(&self) {
        if let Target::Queue(end) = self.target {
            end.pass_on_wake();
        }
    }

    /// Gives up a claim, so that other callers can have the item or the room.
    ///
    /// # Safety
    ///
    /// The claim is on this arm's channel, for its role.
    pub(super) unsafe fn cancel(&self, claim: Claim) {
        // SAFETY: the caller promises it.
        unsafe {
            match (self.target, claim) {
                (Target::Queue(end), Claim::Reserved) => end.cancel_reservation(),
                (Target::Rendezvous(rendezvous, _), Claim::Paired(pairing)) => {
                    rendezvous.cancel(pairing);
                }
                _ => {}
            }
        }
    }
}

crate::opaque_debug!(Arm<'_>);
