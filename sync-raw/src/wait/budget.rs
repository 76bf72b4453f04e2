//! The spin budget, by which a thread learns from its own spins whether spinning pays.

use std::time::Duration;

use super::times::{ALLOWANCE, LONG_HAND_OFF_TIMEOUT, MAX_SPIN_BUDGET};

/// The time that a thread's spins have saved, minus the time that they have spent. The budget is
/// *exhausted* while that is negative.
///
/// The thread makes a full spin only if the budget is not exhausted. Each wait that finds it
/// exhausted adds [`ALLOWANCE`], so the thread does try again eventually. Whatever the pattern of
/// waits, full spins therefore lose at most `ALLOWANCE` per wait, on average.
#[derive(Clone, Copy, Debug)]
pub(super) struct SpinBudget {
    nanos: i32,
}

/// Caps `time` at 128 ms, so that sums fit in an `i32` and one long stall has a bounded effect.
fn nanos(time: Duration) -> i32 {
    time.min(LONG_HAND_OFF_TIMEOUT).as_nanos() as i32
}

impl SpinBudget {
    pub(super) const EMPTY: Self = Self { nanos: 0 };

    /// Whether this wait may make a full spin. If the budget is exhausted, it first adds the
    /// allowance, so call it once per wait.
    pub(super) fn permits(&mut self) -> bool {
        if self.nanos < 0 {
            self.record(ALLOWANCE, Duration::ZERO);
        }
        self.nanos >= 0
    }

    /// Records the outcome of one spin.
    pub(super) fn record(&mut self, saved: Duration, spent: Duration) {
        self.nanos = nanos(MAX_SPIN_BUDGET).min(self.nanos + nanos(saved) - nanos(spent));
    }
}

#[cfg(test)]
mod tests {
    use super::super::times::SLEEP;
    use super::*;

    /// How many of 1,600 waits make a full spin, if each spin records `saved` and `spent`.
    fn spins(budget: &mut SpinBudget, saved: Duration, spent: Duration) -> usize {
        let spins = |_: &u32| budget.permits().then(|| budget.record(saved, spent)).is_some();
        (0..1_600).filter(spins).count()
    }

    #[test]
    fn a_spin_that_loses_is_tried_only_as_often_as_the_allowance_covers() {
        let mut budget = SpinBudget::EMPTY;
        assert_eq!(spins(&mut budget, Duration::ZERO, ALLOWANCE * 16), 100);
        assert_eq!(spins(&mut budget, SLEEP, SLEEP + ALLOWANCE * 16), 100);
    }

    #[test]
    fn a_spin_that_pays_again_is_soon_always_used_and_cannot_save_up_without_limit() {
        let mut budget = SpinBudget::EMPTY;
        spins(&mut budget, Duration::ZERO, SLEEP);
        assert!(spins(&mut budget, SLEEP, Duration::ZERO) > 1_570);
        assert!(spins(&mut budget, Duration::ZERO, MAX_SPIN_BUDGET) < 10);
    }
}
