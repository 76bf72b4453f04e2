//! The second phase of a `select`: completing the arm that it has chosen.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::{mem, ptr, thread};

use sync_raw::internal::wait::Deadline;

use super::arm::{Arm, Claim, Goal};
use super::run::{self, Order};
use crate::{Receiver, RecvError, SendError, Sender, receiver, sender};

/// An arm that has been chosen, with the right to complete it.
///
/// It has no destructor, so that the borrows of a `select!` end before the arm's body.
pub struct Choice<'a> {
    arm: Arm<'a>,
    claim: Claim,
}

// SAFETY: as for `Arm`. This impl lets the body of a `select!` await in a task that must be `Send`.
unsafe impl Send for Choice<'_> {}

impl<'a> Choice<'a> {
    /// Waits until `deadline` for one of `arms` to be ready, and chooses it.
    #[inline]
    pub fn make(arms: &mut [Arm<'a>], order: Order, deadline: Deadline) -> Option<Self> {
        run::run(arms, order, Goal::Claim, deadline).map(|(arm, claim)| Self { arm, claim })
    }

    /// The number of the arm.
    #[inline]
    pub fn index(&self) -> usize {
        self.arm.index
    }

    /// Completes a receive. It panics unless `receiver` is the arm's.
    #[inline]
    #[track_caller]
    pub fn recv<T>(self, receiver: &Receiver<T>) -> Result<T, RecvError> {
        let claim = self.claim_for(receiver, "passed a receiver that wasn't selected");
        // SAFETY: the claim is on this receiver's channel, and is used once.
        unsafe {
            match (&receiver.0, claim) {
                (receiver::Flavor::Queue(queue), Claim::Reserved) => Ok(queue.pop_reserved()),
                (receiver::Flavor::Rendezvous(rendezvous), Claim::Paired(pairing)) => {
                    Ok(rendezvous.complete_recv(pairing))
                }
                (receiver::Flavor::Timer(timer), Claim::Due(due)) => Ok((timer.item)(due)),
                _ => Err(RecvError),
            }
        }
    }

    /// Converts a chosen send into a `Permit`, which borrows nothing. It panics unless `sender` is
    /// the arm's.
    #[track_caller]
    pub fn into_permit<T>(self, sender: &Sender<T>) -> Permit<T> {
        Permit { claim: self.claim_for(sender, WRONG_SENDER), sender: sender.clone() }
    }

    /// Returns the claim if `handle` is the arm's sender or receiver. Otherwise it cancels the
    /// claim and panics. Comparing addresses is enough, because the arm still borrows its handle.
    #[inline]
    #[track_caller]
    fn claim_for<H>(self, handle: &H, complaint: &'static str) -> Claim {
        if ptr::from_ref(handle).addr() != self.arm.handle {
            self.cancel();
            panic!("{complaint}");
        }
        self.claim
    }

    fn cancel(self) {
        // SAFETY: the claim is this arm's.
        unsafe { self.arm.cancel(self.claim) };
    }
}

const WRONG_SENDER: &str = "passed a sender that wasn't selected";

/// # Safety
///
/// The claim is from an arm that sends into this channel.
unsafe fn complete_send<T>(sender: &Sender<T>, claim: Claim, item: T) -> Result<(), SendError<T>> {
    // SAFETY: the caller promises it.
    unsafe {
        match (&sender.0, claim) {
            (sender::Flavor::Queue(queue), Claim::Reserved) => queue.push_reserved(item),
            (sender::Flavor::Rendezvous(rendezvous), Claim::Paired(pairing)) => {
                rendezvous.complete_send(pairing, item)
            }
            _ => Err(item),
        }
    }
    .map_err(SendError)
}

/// A send that `select!` has chosen. Dropping it cancels the send, which happens if the expression
/// for the item panics or returns early.
pub struct Permit<T> {
    sender: Sender<T>,
    claim: Claim,
}

impl<T> Permit<T> {
    /// Completes the send.
    pub fn send(mut self, item: T) -> Result<(), SendError<T>> {
        // SAFETY: the sender is a clone of the arm's.
        unsafe { complete_send(&self.sender, mem::replace(&mut self.claim, Claim::Nothing), item) }
    }
}

impl<T> Drop for Permit<T> {
    fn drop(&mut self) {
        Choice {
            arm: Arm::send(&self.sender, 0),
            claim: mem::replace(&mut self.claim, Claim::Nothing),
        }
        .cancel();
    }
}

/// An operation that a [`Select`](crate::Select) has chosen. Complete it with [`send`](Self::send)
/// or [`recv`](Self::recv), which then does not wait for an item, for room or for a partner. It may
/// wait, with no time limit, for an internal lock that another thread holds during its own call.
///
/// # Panics
///
/// If it is dropped without being completed. The item or the room that was reserved for it goes
/// back to the channel. The item can then be received even after another receive has reported
/// disconnection and, in a rendezvous, after items that were sent later.
#[must_use = "a selected operation must be completed"]
pub struct SelectedOperation<'a>(pub(super) Option<Choice<'a>>, pub(super) NotSend);

/// Makes `SelectedOperation` neither `Send` nor `Sync`, like crossbeam-channel's.
type NotSend = PhantomData<*const ()>;

impl UnwindSafe for SelectedOperation<'_> {}
impl RefUnwindSafe for SelectedOperation<'_> {}

impl<'a> SelectedOperation<'a> {
    /// The number that `Select` gave the operation when it was added.
    pub fn index(&self) -> usize {
        self.0.as_ref().map_or(0, Choice::index)
    }

    /// Completes a send. It fails if every receiver has been dropped.
    ///
    /// # Panics
    ///
    /// If `sender` is not the same handle that was added to the `Select` for this operation. A
    /// clone does not count.
    #[track_caller]
    pub fn send<T>(self, sender: &Sender<T>, item: T) -> Result<(), SendError<T>> {
        let claim = self.into_choice().claim_for(sender, WRONG_SENDER);
        // SAFETY: the sender is the arm's.
        unsafe { complete_send(sender, claim, item) }
    }

    /// Completes a receive. It fails if every sender has been dropped and no item is left.
    ///
    /// # Panics
    ///
    /// If `receiver` is not the same handle that was added to the `Select` for this operation. A
    /// clone does not count.
    #[track_caller]
    pub fn recv<T>(self, receiver: &Receiver<T>) -> Result<T, RecvError> {
        self.into_choice().recv(receiver)
    }

    fn into_choice(mut self) -> Choice<'a> {
        self.0.take().expect("it is taken only here")
    }
}

impl Drop for SelectedOperation<'_> {
    fn drop(&mut self) {
        if let Some(choice) = self.0.take() {
            choice.cancel();
            assert!(
                thread::panicking(),
                "dropped `SelectedOperation` without completing the operation"
            );
        }
    }
}

crate::opaque_debug!(Choice<'_>);
crate::opaque_debug!(Permit<T>);
crate::opaque_debug!(SelectedOperation<'_>);
