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
    /// The right to complete it without a wait.
    Claim,
    /// Only to know that it was ready.
    Readiness,
}

/// The right to complete an operation.
pub(super) enum Claim {
    /// There is nothing to hold: the channel is disconnected, or only readiness was asked for.
    Nothing,
    /// An item or a place in a queue.
    Reserved,
    Paired(Pairing),
    /// A timer's item.
    Due(Instant),
}

/// An arm's entry among the waiters of its channel.
pub(super) enum Entry {
    None,
    QueueObserver(Id),
    RendezvousObserver(Id),
    Partner(Id, Pairing),
}

/// A send or a receive that a `select` may choose.
#[derive(Clone, Copy)]
pub struct Arm<'a> {
    target: Target<'a>,
    /// The number by which the caller knows it.
    pub(super) index: usize,
    /// The address of its sender or receiver, by which the caller shows that it has the right one.
    pub(super) handle: usize,
}

// SAFETY: choosing an arm, or giving it up, never uses or drops an item. It takes the handle to complete one, and that
// is on another thread only if its items may be.
unsafe impl Send for Arm<'_> {}
// SAFETY: it is `Copy`, so sharing it is sending it.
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

    /// A rendezvous becomes ready only for those whom a partner can find, so it is no use to poll one.
    pub(super) fn must_register(&self) -> bool {
        matches!(self.target, Target::Rendezvous(..))
    }

    /// When it becomes ready by itself.
    pub(super) fn due(&self) -> Deadline {
        if let Target::Timer(schedule) = self.target { schedule.next() } else { Deadline::NEVER }
    }

    /// A number that has grown whenever the other end of a queue has moved.
    pub(super) fn progress(&self) -> u64 {
        if let Target::Queue(end) = self.target { end.limit() } else { 0 }
    }

    /// Whether a queue is ready. Other arms say no.
    pub(super) fn is_ready_queue(&self) -> bool {
        matches!(self.target, Target::Queue(end) if end.is_ready())
    }

    /// `deadline` only limits the wait for an item that a partner has promised.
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

    /// Asks for a wake-up, and looks once more.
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
    /// The entry is this arm's.
    pub(super) unsafe fn deregister(&self, entry: Entry) {
        match (self.target, entry) {
            (Target::Queue(end), Entry::QueueObserver(id)) => {
                end.waiters().observers.remove_selector(id)
            }
            (Target::Rendezvous(rendezvous, _), Entry::RendezvousObserver(id)) => {
                rendezvous.stop_observing(id)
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
    /// The entry is this arm's, and a partner has chosen it.
    pub(super) unsafe fn accept(&self, entry: Entry, deadline: Deadline) -> Option<Claim> {
        let (Target::Rendezvous(rendezvous, role), Entry::Partner(_, pairing)) =
            (self.target, entry)
        else {
            unreachable!("only a rendezvous has partners");
        };
        // SAFETY: the caller promises it.
        unsafe { rendezvous.accept(role, pairing, deadline) }.map(Claim::Paired)
    }

    /// For an arm that woke a thread which only asks whether it is ready.
    pub(super) fn pass_on_wake(&self) {
        if let Target::Queue(end) = self.target {
            end.pass_on_wake();
        }
    }

    /// Gives up a claim, so that others can have the item or the place.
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
                    rendezvous.cancel(pairing)
                }
                _ => {}
            }
        }
    }
}

crate::opaque_debug!(Arm<'_>);
