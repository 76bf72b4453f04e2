//! Spinning for the other end of a bounded queue.
//!
//! A thread that finds the queue stuck while the other end has a waiter knows that its partner has work
//! and lacks only a CPU. If it slept, the partner would soon be stuck in turn, and the two would wake each
//! other for every few items. So it waits for longer than a sleep costs, on an account that the quick
//! waits which follow pay back.

use std::cell::Cell;
use std::mem;
use std::time::Duration;

use super::account::Account;
use super::times::{PARTNER, PARTNER_ALLOWANCE, PARTNER_SAVINGS, PATIENCE, SLEEP};
use super::{event, spin, yielding};
use crate::sys;
use crate::wait::Deadline;

/// A yield during which so many items passed has given its time to others at the same end.
const USEFUL: u64 = 64;

sys::advisory::thread_local! {
    // Constant and without a destructor, so it is usable in allocators and in other destructors.
    static ACCOUNT: Cell<Account> = const { Cell::new(Account::EMPTY) };
}

/// One thread's wait at its end of a queue.
pub trait Stream {
    /// Tries to go on.
    fn attempt(&mut self) -> bool;

    /// Tells the other end that this thread waits, until the wait is over.
    fn announce(&mut self);

    /// Whether a thread that would end this wait lacks only a CPU.
    fn has_ready_partner(&self) -> bool;

    /// How many items have passed this end.
    fn progress(&self) -> u64;
}

/// Returns whether an attempt succeeded. If not, it is time to sleep.
#[inline]
pub fn for_stream(deadline: Deadline, stream: &mut impl Stream) -> bool {
    if !sys::CAN_SPIN {
        return false;
    }
    if event::briefly(deadline, || stream.attempt()) {
        ACCOUNT.set(ACCOUNT.get().booked_up_to(PARTNER_SAVINGS, SLEEP, Duration::ZERO));
        return true;
    }
    stream.announce();
    at_length(deadline, stream)
}

#[cold]
fn at_length(deadline: Deadline, stream: &mut dyn Stream) -> bool {
    let deadline = deadline.min(Deadline::after(PATIENCE));
    let mut account = ACCOUNT.get();
    let is_worth_it = stream.has_ready_partner() && account.permits(PARTNER_ALLOWANCE);
    let mut last = stream.progress();
    let mut look = || {
        let now = stream.progress();
        let was_used = now.wrapping_sub(mem::replace(&mut last, now)) >= USEFUL;
        yielding::Look { is_done: stream.attempt(), was_used }
    };
    if !is_worth_it {
        ACCOUNT.set(account);
        return event::by_yielding(deadline, &mut look);
    }
    let (mut is_done, mut spent) = yielding::watching(PARTNER, deadline, &mut look);
    // Yields are banned. A partner on another CPU will come all the same.
    if !is_done && spent < PARTNER {
        let (is_won, spun) = spin::timed(PARTNER - spent, deadline, || stream.attempt());
        (is_done, spent) = (is_won, spent + spun);
    }
    let saved = if is_done { SLEEP } else { Duration::ZERO };
    ACCOUNT.set(account.booked_up_to(PARTNER_SAVINGS, saved, spent));
    is_done
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;

    /// Never ends.
    struct Stuck {
        has_ready_partner: bool,
    }

    impl Stream for Stuck {
        fn attempt(&mut self) -> bool {
            false
        }

        fn announce(&mut self) {}

        fn has_ready_partner(&self) -> bool {
            self.has_ready_partner
        }

        fn progress(&self) -> u64 {
            0
        }
    }

    #[test]
    fn a_partner_that_never_comes_is_waited_for_only_as_often_as_the_allowance_covers() {
        let is_long = |has_ready_partner| {
            let (start, before) = (Instant::now(), ACCOUNT.get());
            assert!(!for_stream(Deadline::NEVER, &mut Stuck { has_ready_partner }));
            let is_long = ACCOUNT.get() < before;
            assert!(!is_long || start.elapsed() >= PARTNER);
            is_long
        };
        assert_eq!((0..1_000).filter(|_| is_long(false)).count(), 0);
        assert!((10..100).contains(&(0..1_000).filter(|_| is_long(true)).count()));
    }
}
