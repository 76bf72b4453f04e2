//! The fault budget: a bound on the stale reads and spurious futex returns (*faults*) in one
//! execution, like loom's own bound on preemptions.
//!
//! Each fault doubles the executions that follow it, and few bugs need more than one or two.

use std::cell::Cell;

thread_local! {
    static LEFT: Cell<usize> = const { Cell::new(0) };
}

/// Sets the budget of the execution that is starting. A user's model does not call this and so has
/// no faults here: it checks the user's code, not this workspace's.
pub fn allow_faults(count: usize) {
    LEFT.set(count);
}

pub(super) fn is_one_left() -> bool {
    LEFT.get() != 0
}

/// Spends one fault. If none was left, the execution runs to its end, but loom tries no variations
/// of the rest of it.
pub(super) fn count_one() {
    if !is_one_left() {
        loom::skip_branch();
    }
    LEFT.set(LEFT.get().saturating_sub(1));
}
