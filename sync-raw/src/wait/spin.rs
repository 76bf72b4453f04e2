//! Waiting without the kernel, for a budget of time.
//!
//! Budgets are never counts of `pause` instructions, whose cost differs tenfold between CPUs. Under loom
//! nothing here spins at all.

use std::iter;
use std::time::{Duration, Instant};

use crate::sys;
use crate::wait::Deadline;

/// Returns whether `is_done` came true within about `budget`, and before `deadline`.
#[inline]
pub fn spin(budget: Duration, deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    spin_batch(&mut is_done) || !budget.is_zero() && timed(budget, deadline, is_done).0
}

/// Lets `span` pass.
pub fn pause(span: Duration, deadline: Deadline) {
    spin(span, deadline, || false);
}

/// The same to within one reading of the clock, for a span that is not much longer than that.
#[inline]
pub fn pause_briefly(span: Duration) {
    if sys::CAN_SPIN {
        let end = sys::now() + span;
        while sys::now() < end {}
    }
}

/// Spins a few times, which together costs more than reading the clock.
#[inline]
pub(super) fn spin_batch(mut is_done: impl FnMut() -> bool) -> bool {
    iter::repeat_n((), sys::SPINS_PER_CLOCK_READ).any(|()| {
        is_done() || {
            sys::spin_loop();
            false
        }
    })
}

/// Returns whether `is_done` came true, and about how long that took.
#[inline]
pub(super) fn timed(
    budget: Duration,
    deadline: Deadline,
    mut is_done: impl FnMut() -> bool,
) -> (bool, Duration) {
    let start = sys::now();
    let (end, mut now): (Instant, _) = (deadline.cap(start + budget), start);
    while sys::CAN_SPIN && now < end {
        if spin_batch(&mut is_done) {
            return (true, budget.min(now - start));
        }
        now = sys::now();
    }
    (false, budget.min(now - start))
}

/// Yields until `is_done` or `deadline`, and returns which came first.
pub fn yield_until(deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    while sys::CAN_SPIN && !deadline.has_passed() {
        if is_done() {
            return true;
        }
        sys::yield_now();
    }
    false
}
