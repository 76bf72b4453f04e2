//! Spins of a fixed length, for a thread that expects its wait to end soon, and polling.
//!
//! Lengths are given as times, because the cost of a `pause` instruction differs tenfold between
//! CPUs. One count remains: [`spin`] works in batches of `sys::SPINS_PER_CLOCK_READ` (8) checks,
//! each followed by a `pause`, and reads the clock only between batches.
//!
//! Under loom, and on targets without threads, nothing here spins: [`spin`] and [`poll`] return
//! false without calling `is_done`.

use std::iter;
use std::time::Duration;

use super::Deadline;
use super::futex::{Futex, short_sleep};
use super::times::{BRIEF_SPIN, DRAIN, SLEEP, WAKE};
use crate::sys;

/// Spins until `is_done` returns true, `budget` is used up or `deadline` passes. Returns whether
/// `is_done` returned true.
///
/// The first batch of checks comes before any reading of the clock, and is not charged to `budget`.
/// So with a zero `budget`, or a `deadline` that has passed, the spin is exactly one batch: it is
/// then bounded by a count, not by a time.
#[inline]
pub fn spin(budget: Duration, deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    // A batch costs more than one reading of the clock, so the readings do not dominate the spin.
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

/// Alternates spins and short timed sleeps until `is_done` returns true or `deadline` passes.
/// Returns whether `is_done` returned true.
///
/// It is for a change that comes with no wake. The sleeps are there because the thread that makes
/// the change may need this CPU.
pub fn poll(deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    while !spin(SLEEP, deadline, &mut is_done) {
        if !sys::CAN_SPIN || deadline.has_passed() {
            return false;
        }
        short_sleep(deadline.min(Deadline::after(WAKE)));
    }
    true
}

/// Polls until `is_done` returns true, for a change that comes with no wake and may be far off.
///
/// After one brief spin it sleeps between checks. Each sleep lasts an eighth of the wait so far,
/// but at least [`WAKE`] and at most [`DRAIN`].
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
