//! The word on which one wait ends.
//!
//! A partner that has something for the waiter races with other partners, and with the waiter's timeout.
//! Each tries to change this word by one compare-and-swap, and whoever succeeds has decided the outcome. So nobody
//! needs a lock to give up, and a thread that is paused holds up no other.
//!
//! | state | set by | meaning |
//! | --- | --- | --- |
//! | `Waiting` | `default` | anything may happen |
//! | `Promised` | a partner | a `select` has chosen to send to this waiter, and is making its item |
//! | `Done` | a partner; final | the two have been paired |
//! | `Retry` | anybody; final | something has changed, and the waiter must start again |
//! | `Withdrawn` | the waiter; final | it has left |
//!
//! Beside the state, the waiter sets `ASLEEP`. Without it, no system call is needed to tell the waiter.

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use sync_raw::internal::wait::futex::Futex;
use sync_raw::internal::wait::{self, Deadline};

use super::Waiter;

const ASLEEP: u32 = 1;
const KIND_SHIFT: u32 = 1;
const ARM_SHIFT: u32 = 4;

/// The numbers say which arm of a `select` is meant. For any other waiter they are 0.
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

/// What became of a change of state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WakeOutcome {
    /// The waiter is running, or has been woken.
    Confirmed,
    /// It had gone to sleep, but the kernel did not have it. It may be in a signal handler, or left behind by a `fork`.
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
        // Acquire pairs with the Release in `change`, so that an item comes with `Done`.
        State::from_bits(self.0.load(Acquire))
    }

    /// Changes the state if it is `from`, and wakes the waiter for a final one.
    pub(crate) fn advance(&self, from: State, to: State) -> Option<WakeOutcome> {
        let must_wake = self.change(from, to).ok()? & ASLEEP != 0 && to.is_final();
        Some(if must_wake && self.0.wake_all() == 0 {
            WakeOutcome::Unconfirmed
        } else {
            WakeOutcome::Confirmed
        })
    }

    /// For the waiter. Leaves if the state is still `from`, and returns the state that there is then.
    pub(crate) fn withdraw(&self, from: State) -> State {
        self.change(from, State::Withdrawn).map_or_else(State::from_bits, |_| State::Withdrawn)
    }

    fn change(&self, from: State, to: State) -> Result<u32, u32> {
        let change =
            |bits| (bits & !ASLEEP == from.to_bits()).then_some(to.to_bits() | bits & ASLEEP);
        self.0.try_update(AcqRel, Acquire, change)
    }

    /// Returns whether the state became final within a spin.
    pub(crate) fn spin(&self, deadline: Deadline) -> bool {
        wait::await_partner(deadline, || 0, || self.state().is_final())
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
    /// Makes the thread look at its arms again. Returns `None` if its wait was over already.
    pub(crate) fn wake_to_retry(&self) -> Option<WakeOutcome> {
        self.signal.advance(State::Waiting, State::Retry(self.arm))
    }

    /// Commits the thread to this arm, unless its wait was over already.
    pub(crate) fn pair(&self) -> bool {
        self.signal.advance(State::Waiting, State::Done(self.arm)).is_some()
    }
}

impl Waiter for Selector {
    fn is_waiting(&self) -> bool {
        self.signal.state() == State::Waiting
    }
}
