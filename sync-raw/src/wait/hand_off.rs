//! The time limit on a hand-off.
//!
//! In a hand-off, the unlocking thread reserves the lock for a waiter instead of freeing it. But
//! the waiter may not be running: it may be stopped in a signal handler, have the lowest priority,
//! or not exist in the child of a `fork`. So a reserved lock carries a [`HandOffDeadline`], and
//! once that has expired any thread may take the lock.
//!
//! The deadline decides only which thread goes first. No lock's safety depends on the clock.

use std::time::Duration;

use super::times::{HAND_OFF_TIMEOUT, LONG_HAND_OFF_TIMEOUT};
use crate::sys;
use crate::wait::Deadline;

/// After this many expired hand-offs, a waiter gets the long timeout. Such a waiter evidently can
/// run, but is slow to wake, and would starve with the short one.
const LOSSES: u32 = sys::long_run(6) as u32;
/// A hand-off timeout is divided into this many ticks, and its start is rounded down to a whole
/// tick. So a hand-off really lasts between three quarters of its timeout and all of it.
const TICKS: u32 = 4;

/// Which of the two timeouts a hand-off has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HandOffTimeout {
    Short,
    Long,
}

impl HandOffTimeout {
    /// The timeout for a waiter that has been too late for the lock `losses` times in its current
    /// wait.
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

/// Waits for up to the short hand-off timeout until `has_progressed` returns true, and returns
/// whether it did.
///
/// It is for a thread that has woken a waiter, and suspects that the waiter is not running. The
/// caller sleeps between spins, in case the waiter needs its CPU.
pub fn wait_for_progress(has_progressed: impl FnMut() -> bool) -> bool {
    if !sys::CAN_SPIN && sys::HAS_THREADS {
        // Under loom `poll` returns false at once. Yield, so that the waiter can still run first.
        sys::yield_now();
    }
    super::poll(Deadline::after(HAND_OFF_TIMEOUT), has_progressed)
}

/// When a hand-off expires, packed into `BITS` bits so that it fits in a lock word.
///
/// The top bit, [`LONG`](Self::LONG), selects the timeout. The others hold the start time in ticks,
/// and wrap. So a deadline that no thread has checked for a long time can appear unexpired again,
/// which delays other threads by at most one more timeout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HandOffDeadline<const BITS: u32>(u32);

impl<const BITS: u32> HandOffDeadline<BITS> {
    pub const MASK: u32 = (1 << BITS) - 1;
    /// The bit that is set if the timeout is [`HandOffTimeout::Long`].
    pub const LONG: u32 = 1 << (BITS - 1);

    /// The deadline of a hand-off that starts now.
    pub fn now(timeout: HandOffTimeout) -> Self {
        let ticks = (sys::nanos() / timeout.tick_in_nanos()) as u32;
        Self((ticks % Self::LONG) | if timeout == HandOffTimeout::Long { Self::LONG } else { 0 })
    }

    /// Takes the low `BITS` bits.
    pub fn from_bits(bits: u32) -> Self {
        Self(bits & Self::MASK)
    }

    pub fn to_bits(self) -> u32 {
        self.0
    }

    /// The timeout that this deadline was made with.
    pub fn timeout(self) -> HandOffTimeout {
        if self.0 & Self::LONG == 0 { HandOffTimeout::Short } else { HandOffTimeout::Long }
    }

    /// When the hand-off expires, or `None` if it already has.
    pub fn end(self) -> Option<Deadline> {
        let (now, tick) = (sys::nanos(), self.timeout().tick_in_nanos());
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
    fn a_hand_off_lasts_for_most_of_its_timeout_and_no_longer() {
        for (timeout, length) in [
            (HandOffTimeout::Short, HAND_OFF_TIMEOUT),
            (HandOffTimeout::Long, LONG_HAND_OFF_TIMEOUT),
        ] {
            let before = Instant::now();
            let deadline =
                HandOffDeadline::<20>::from_bits(HandOffDeadline::<20>::now(timeout).to_bits());
            let end = deadline.end().and_then(Deadline::instant).unwrap_or_else(Instant::now);
            assert!(before + length * 3 / 4 <= end && end <= Instant::now() + length);
            thread::sleep(length);
            assert_eq!(deadline.end(), None);
        }
    }
}
