//! Finds out by trying whether a way of spinning pays.

use std::cell::Cell;
use std::time::Duration;

use super::times::{ALLOWANCE, SAVINGS};
use crate::sys::{self, advisory::LocalKey};

/// The time that a way of spinning has saved, less what it has wasted.
///
/// It is used only while the balance is not negative, and each chance to use it adds a small allowance.
/// So however the waits fall, it loses at most that allowance for each, on average.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Account {
    nanos: i32,
}

impl Account {
    pub const EMPTY: Self = Self { nanos: 0 };

    /// Runs `wait` if this thread's `account` permits. It returns whether it saved the cost of a `sleep`,
    /// and the CPU time that it took.
    #[inline]
    pub(super) fn try_on(
        account: &'static LocalKey<Cell<Self>>,
        sleep: Duration,
        wait: impl FnOnce() -> (bool, Duration),
    ) -> bool {
        let mut balance = account.get();
        let is_done = sys::CAN_SPIN && balance.permits(ALLOWANCE) && {
            let (is_done, spent) = wait();
            balance = balance.booked(if is_done { sleep } else { Duration::ZERO }, spent);
            is_done
        };
        account.set(balance);
        is_done
    }

    /// Whether to spin this time.
    #[inline]
    pub fn permits(&mut self, allowance: Duration) -> bool {
        if self.nanos < 0 {
            *self = self.booked(allowance, Duration::ZERO);
        }
        self.nanos >= 0
    }

    #[inline]
    #[must_use]
    pub fn booked(self, saved: Duration, spent: Duration) -> Self {
        self.booked_up_to(SAVINGS, saved, spent)
    }

    /// The same for an account that holds at `most` so much, which is below a second.
    #[inline]
    #[must_use]
    pub(super) fn booked_up_to(self, most: Duration, saved: Duration, spent: Duration) -> Self {
        let nanos = |time: Duration| time.min(most).as_nanos() as i32;
        Self { nanos: nanos(most).min(self.nanos + nanos(saved) - nanos(spent)) }
    }
}

#[cfg(test)]
mod tests {
    use super::super::times::SLEEP;
    use super::*;

    /// How many of 1,600 waits spin, if each spin takes and saves so much.
    fn spins(account: &mut Account, saved: Duration, spent: Duration) -> usize {
        let spins = |_: &u32| {
            account.permits(ALLOWANCE).then(|| *account = account.booked(saved, spent)).is_some()
        };
        (0..1_600).filter(spins).count()
    }

    #[test]
    fn a_spin_that_loses_is_tried_only_as_often_as_the_allowance_covers() {
        let mut account = Account::EMPTY;
        assert_eq!(spins(&mut account, Duration::ZERO, ALLOWANCE * 16), 100);
        assert_eq!(spins(&mut account, SLEEP, SLEEP + ALLOWANCE * 16), 100);
    }

    #[test]
    fn a_spin_that_pays_again_is_soon_always_used_and_cannot_save_up_without_limit() {
        let mut account = Account::EMPTY;
        spins(&mut account, Duration::ZERO, SLEEP);
        assert!(spins(&mut account, SLEEP, Duration::ZERO) > 1_570);
        assert!(spins(&mut account, Duration::ZERO, SAVINGS) < 10);
    }
}
