//! Waiting without the kernel, for a budget of time.
//!
//! Budgets are never counts of `pause` instructions, whose cost differs tenfold between CPUs. On one
//! CPU they are cut to a few looks, and under loom to none.

use std::iter;
use std::time::{Duration, Instant};

use crate::deadline::Deadline;
use crate::shim;

/// Returns whether `is_done` came true within about `budget`, and before `deadline`.
///
/// Reading the clock costs as much as a look, so it is read only once in a few looks, and not at
/// all in the shortest waits.
#[inline]
pub fn poll(budget: Duration, deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    let mut end = None;
    loop {
        for () in iter::repeat_n((), shim::LOOKS_PER_CLOCK_READ) {
            if is_done() {
                return true;
            }
            shim::spin_loop();
        }
        let now = shim::now();
        if now >= *end.get_or_insert_with(|| end_of(budget, deadline, now)) {
            return false;
        }
    }
}

/// Busy-waits for about `span`, touching no shared memory.
#[cold]
pub fn pause(span: Duration, deadline: Deadline) {
    poll(span, deadline, || false);
}

fn end_of(budget: Duration, deadline: Deadline, now: Instant) -> Instant {
    if shim::polling_can_help(now) { deadline.cap(now + budget) } else { now }
}
