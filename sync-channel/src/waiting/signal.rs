//! `Signal`: the futex word that decides how one wait ends, and that the waiter sleeps on.
//!
//! A *partner* is a thread that would complete the waiter's operation, such as a sender for a
//! waiting receiver. Several partners may race with each other and with the waiter's timeout. Each
//! tries to change this word by compare-and-swap, and the one that succeeds decides the outcome. So
//! a waiter needs no lock to give up, and a thread that is not running blocks no other.
//!
//! The word holds a [`State`]:
//!
//! - `Waiting`: the initial state.
//! - `Promised`: a sending `select` has been paired with a receiver, and is computing its item.
//!   Whichever of the two arrived second sets it. Only a rendezvous packet has this state.
//! - `Done`, final: a partner has completed the operation, or has committed a `select` to an arm.
//! - `Retry`, final: another thread has changed the channel, and the waiter must start again.
//! - `Withdrawn`, final: the waiter has stopped waiting. Only the waiter sets it.
//!
//! The word also has the bit `ASLEEP`, which the waiter sets before it sleeps, and nothing clears.
//! While it is clear, a change of state needs no system call.

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use sync_raw::internal::wait::futex::Futex;
use sync_raw::internal::wait::{self, Deadline, PartnerStatus};

use super::Waiter;

const ASLEEP: u32 = 1;
const KIND_SHIFT: u32 = 1;
const ARM_SHIFT: u32 = 4;

/// The number in `Done` and `Retry` is the position of the `select` arm concerned. For any other
/// waiter it is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Waiting,
    Promised,
    Done(u32),
    Retry(u32),
    Withdrawn,
}

impl State {
    fn to_bits(self) -> u32 {
        let (kind, arm) = match self {
            Self::Waiting => (0, 0),
            Self::Promised => (1, 0),
            Self::Done(arm) => (2, arm),
            Self::Retry(arm) => (3, arm),
            Self::Withdrawn => (4, 0),
        };
        kind << KIND_SHIFT | arm << ARM_SHIFT
    }

    fn from_bits(bits: u32) -> Self {
        match (bits % (1 << ARM_SHIFT)) >> KIND_SHIFT {
            0 => Self::Waiting,
            1 => Self::Promised,
            2 => Self::Done(bits >> ARM_SHIFT),
            3 => Self::Retry(bits >> ARM_SHIFT),
            _ => Self::Withdrawn,
        }
    }

    fn is_final(self) -> bool {
        !matches!(self, Self::Waiting | Self::Promised)
    }
}

/// Whether the waiter can be relied on to notice a change of state soon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WakeOutcome {
    /// The waiter has not gone to sleep or the kernel has woken it, or the new state needs no
    /// wake-up.
    Confirmed,
    /// The waiter had set `ASLEEP`, but the kernel found no sleeper. The waiter may be just
    /// entering or leaving its sleep, be in a signal handler, or not exist after a `fork`.
    Unconfirmed,
}

pub(crate) struct Signal(Futex);

impl Default for Signal {
    fn default() -> Self {
        Self(Futex::new(State::Waiting.to_bits()))
    }
}

impl Signal {
    pub(crate) const MOST_ARMS: usize = 1 << (u32::BITS - ARM_SHIFT);

    pub(crate) fn state(&self) -> State {
        // Acquire pairs with the Release in `change`, so a receiver that sees `Done` also sees the
        // item that its partner stored.
        State::from_bits(self.0.load(Acquire))
    }

    /// Changes the state from `from` to `to`, and wakes the waiter if `to` is final. Returns `None`
    /// if the state was not `from`.
    pub(crate) fn advance(&self, from: State, to: State) -> Option<WakeOutcome> {
        let must_wake = self.change(from, to).ok()? & ASLEEP != 0 && to.is_final();
        Some(if must_wake && self.0.wake_all() == 0 {
            WakeOutcome::Unconfirmed
        } else {
            WakeOutcome::Confirmed
        })
    }

    /// Called by the waiter to stop waiting. Sets `Withdrawn` if the state is still `from`, and
    /// returns the resulting state.
    pub(crate) fn withdraw(&self, from: State) -> State {
        self.change(from, State::Withdrawn).map_or_else(State::from_bits, |_| State::Withdrawn)
    }

    fn change(&self, from: State, to: State) -> Result<u32, u32> {
        let change =
            |bits| (bits & !ASLEEP == from.to_bits()).then_some(to.to_bits() | bits & ASLEEP);
        self.0.try_update(AcqRel, Acquire, change)
    }

    /// Spins or yields for a short time, and returns whether the state became final.
    pub(crate) fn spin(&self, deadline: Deadline, partner: impl PartnerStatus) -> bool {
        wait::await_partner(deadline, partner, || self.state().is_final())
    }

    /// Returns once the state is final, or the deadline has passed.
    pub(crate) fn sleep(&self, deadline: Deadline) {
        while !deadline.has_passed() {
            let bits = self.0.fetch_or(ASLEEP, Acquire) | ASLEEP;
            if State::from_bits(bits).is_final() {
                return;
            }
            self.0.wait(bits, deadline);
            if self.state().is_final() {
                return;
            }
        }
    }
}

/// One arm of a thread that waits in a `select`. All its arms share one signal.
pub(crate) struct Selector {
    pub(crate) signal: Arc<Signal>,
    pub(crate) arm: u32,
}

impl Selector {
    /// Wakes the `select` to try its arms again, this one first. Returns `None` if its wait had
    /// already ended.
    pub(crate) fn wake_to_retry(&self) -> Option<WakeOutcome> {
        self.signal.advance(State::Waiting, State::Retry(self.arm))
    }

    /// Commits the `select` to this arm, and wakes it. Returns false if its wait had already ended.
    pub(crate) fn pair(&self) -> bool {
        self.signal.advance(State::Waiting, State::Done(self.arm)).is_some()
    }
}

impl Waiter for Selector {
    fn is_waiting(&self) -> bool {
        self.signal.state() == State::Waiting
    }
}
