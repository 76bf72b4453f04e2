//! Short waits of a fixed length, for a thread that has a reason to expect the end soon.
//!
//! Lengths are times, never counts of `pause` instructions, whose cost differs tenfold between CPUs. Under loom
//! nothing here spins at all.

use std::iter;
use std::time::Duration;

use super::Deadline;
use super::futex::{Futex, nap};
use super::times::{BRIEF_SPIN, DRAIN, SLEEP, WAKE};
use crate::sys;

/// Returns whether `is_done` came true within about `budget`, and before `deadline`.
#[inline]
pub fn spin(budget: Duration, deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    // Together these looks cost more than reading the clock.
    let mut batch = || {
        iter::repeat_n((), sys::SPINS_PER_CLOCK_READ).any(|()| {
            is_done() || {
                sys::spin_loop();
                false
            }
        })
    };
    batch()
        || sys::CAN_SPIN && !budget.is_zero() && {
            let end = deadline.min(Deadline::after(budget));
            iter::repeat(()).take_while(|()| !end.has_passed()).any(|()| batch())
        }
}

/// Returns whether `is_done` came true before `deadline`. It is for a change that wakes nobody, by a thread that
/// may need this CPU.
pub fn poll(deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    while !spin(SLEEP, deadline, &mut is_done) {
        if !sys::CAN_SPIN || deadline.has_passed() {
            return false;
        }
        nap(deadline.min(Deadline::after(WAKE)));
    }
    true
}

/// The same with no deadline, for a change that may be far off. Each sleep is an eighth of the wait so far, within limits.
pub fn poll_for_long(mut is_done: impl FnMut() -> bool) {
    if !sys::CAN_SPIN {
        return iter::repeat(()).take_while(|()| !is_done()).for_each(|()| sys::yield_now());
    }
    let (start, mut has_ended) = (sys::now(), spin(BRIEF_SPIN, Deadline::NEVER, &mut is_done));
    while !has_ended {
        let pause = ((sys::now() - start) / 8).clamp(WAKE, DRAIN);
        Futex::new(0).wait(0, Deadline::after(pause));
        has_ended = is_done();
    }
}
