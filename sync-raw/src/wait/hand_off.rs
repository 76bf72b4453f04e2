//! How long a lock is kept for a waiter that may be unable to come.
//!
//! The waiter may be paused in a signal handler, have the lowest priority, or not exist in the child of
//! a `fork`. So a lock that is kept for it bears a [`HandOffDeadline`], and once that has lapsed the lock is
//! anybody's. A stamp decides only who goes first: no lock's safety depends on the clock.

use std::time::Duration;

use super::times::{HAND_OFF_TIMEOUT, LONG_HAND_OFF_TIMEOUT};
use crate::sys;
use crate::wait::Deadline;

/// A waiter that has come too late this often can evidently run, but slowly. It would starve if it
/// were not given longer.
const LOSSES: u32 = sys::long_run(6) as u32;
/// A grace is so many ticks of its stamp's clock, of which the first has partly gone.
const TICKS: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HandOffTimeout {
    Short,
    Long,
}

impl HandOffTimeout {
    /// For a waiter that has come too late so many times in this wait.
    pub fn after(losses: u32) -> Self {
        if losses < LOSSES { Self::Short } else { Self::Long }
    }

    pub fn length(self) -> Duration {
        match self {
            Self::Short => HAND_OFF_TIMEOUT,
            Self::Long => LONG_HAND_OFF_TIMEOUT,
        }
    }

    fn tick_in_nanos(self) -> u64 {
        self.length().as_nanos() as u64 / u64::from(TICKS)
    }
}

/// For a thread that has called a waiter and doubts that it heard. Gives it a short grace, and the CPU,
/// and returns whether it `has_answered`.
pub fn await_answer(has_answered: impl FnMut() -> bool) -> bool {
    if !sys::CAN_SPIN && sys::HAS_THREADS {
        // A model leaves out the wait, but lets the waiter run.
        sys::yield_now();
    }
    super::poll(Deadline::after(HAND_OFF_TIMEOUT), has_answered)
}

/// A grace and its start, in `BITS` bits. The start wraps, so a stamp that nobody has looked at for long
/// can seem fresh once more, which costs one more grace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HandOffDeadline<const BITS: u32>(u32);

impl<const BITS: u32> HandOffDeadline<BITS> {
    pub const MASK: u32 = (1 << BITS) - 1;
    /// The bit that is set if the grace is long.
    pub const LONG: u32 = 1 << (BITS - 1);

    pub fn now(grace: HandOffTimeout) -> Self {
        let ticks = (sys::nanos() / grace.tick_in_nanos()) as u32;
        Self((ticks % Self::LONG) | if grace == HandOffTimeout::Long { Self::LONG } else { 0 })
    }

    /// Takes the low `BITS` bits.
    pub fn from_bits(bits: u32) -> Self {
        Self(bits & Self::MASK)
    }

    pub fn to_bits(self) -> u32 {
        self.0
    }

    pub fn grace(self) -> HandOffTimeout {
        if self.0 & Self::LONG == 0 { HandOffTimeout::Short } else { HandOffTimeout::Long }
    }

    /// When it lapses, unless it has.
    pub fn end(self) -> Option<Deadline> {
        let (now, tick) = (sys::nanos(), self.grace().tick_in_nanos());
        let age = ((now / tick) as u32).wrapping_sub(self.0) % Self::LONG;
        let left = || u64::from(TICKS - age) * tick - now % tick;
        (age < TICKS).then(|| Deadline::after(Duration::from_nanos(left())))
    }
}

#[cfg(test)]
mod tests {
    use std::thread;
    use std::time::Instant;

    use super::*;

    #[test]
    fn a_stamp_lasts_for_most_of_its_grace_and_no_longer() {
        for (grace, length) in [
            (HandOffTimeout::Short, HAND_OFF_TIMEOUT),
            (HandOffTimeout::Long, LONG_HAND_OFF_TIMEOUT),
        ] {
            let before = Instant::now();
            let stamp =
                HandOffDeadline::<20>::from_bits(HandOffDeadline::<20>::now(grace).to_bits());
            let end = stamp.end().and_then(Deadline::instant).unwrap_or_else(Instant::now);
            assert!(before + length * 3 / 4 <= end && end <= Instant::now() + length);
            thread::sleep(length);
            assert_eq!(stamp.end(), None);
        }
    }
}
