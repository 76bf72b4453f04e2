//! The fault budget: a bound on stale reads and spurious returns, like loom's own on preemptions.
//!
//! Each doubles the executions that follow it, and few bugs need more than one or two.

use std::cell::Cell;

thread_local! {
    static LEFT: Cell<usize> = const { Cell::new(0) };
}

/// Bounds the execution that is starting. A user's model has no faults, since it is not our code that it checks.
pub fn allow_faults(count: usize) {
    LEFT.set(count);
}

pub(super) fn is_one_left() -> bool {
    LEFT.get() != 0
}

/// Past the bound, the execution runs to its end, but loom tries no variations of the rest.
pub(super) fn count_one() {
    if !is_one_left() {
        loom::skip_branch();
    }
    LEFT.set(LEFT.get().saturating_sub(1));
}
