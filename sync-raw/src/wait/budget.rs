//! Finds out by trying whether spinning pays.

use std::time::Duration;

use super::times::{ALLOWANCE, LONG_HAND_OFF_TIMEOUT, SAVINGS};

/// The time that a thread's spins have saved, less what they have taken.
///
/// The thread makes a whole spin only while the balance is not negative, and each wait in debt adds a small allowance.
/// So however the waits fall, whole spins lose at most that allowance for each, on average.
#[derive(Clone, Copy, Debug)]
pub(super) struct SpinBudget {
    nanos: i32,
}

fn nanos(time: Duration) -> i32 {
    time.min(LONG_HAND_OFF_TIMEOUT).as_nanos() as i32
}

impl SpinBudget {
    pub(super) const EMPTY: Self = Self { nanos: 0 };

    /// Whether to make a whole spin this time.
    pub(super) fn permits(&mut self) -> bool {
        if self.nanos < 0 {
            self.book(ALLOWANCE, Duration::ZERO);
        }
        self.nanos >= 0
    }

    pub(super) fn book(&mut self, saved: Duration, spent: Duration) {
        self.nanos = nanos(SAVINGS).min(self.nanos + nanos(saved) - nanos(spent));
    }
}

#[cfg(test)]
mod tests {
    use super::super::times::SLEEP;
    use super::*;

    /// How many of 1,600 waits spin, if each spin takes and saves so much.
    fn spins(account: &mut SpinBudget, saved: Duration, spent: Duration) -> usize {
        let spins = |_: &u32| account.permits().then(|| account.book(saved, spent)).is_some();
        (0..1_600).filter(spins).count()
    }

    #[test]
    fn a_spin_that_loses_is_tried_only_as_often_as_the_allowance_covers() {
        let mut account = SpinBudget::EMPTY;
        assert_eq!(spins(&mut account, Duration::ZERO, ALLOWANCE * 16), 100);
        assert_eq!(spins(&mut account, SLEEP, SLEEP + ALLOWANCE * 16), 100);
    }

    #[test]
    fn a_spin_that_pays_again_is_soon_always_used_and_cannot_save_up_without_limit() {
        let mut account = SpinBudget::EMPTY;
        spins(&mut account, Duration::ZERO, SLEEP);
        assert!(spins(&mut account, SLEEP, Duration::ZERO) > 1_570);
        assert!(spins(&mut account, Duration::ZERO, SAVINGS) < 10);
    }
}
