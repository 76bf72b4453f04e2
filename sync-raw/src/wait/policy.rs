//! The spin that comes before every sleep.

use std::cell::Cell;
use std::time::Duration;

use super::Deadline;
use super::budget::SpinBudget;
use super::throttle::{Crowd, Idling, Turns};
use super::times::{BRIEF_SPIN, FIRST_PAUSE, ROUND_TRIP, SLEEP};
use crate::sys;

sys::advisory::thread_local! {
    // Constant and without destructors, so they are usable in allocators and in other destructors. They are apart because
    // a worker that idles between jobs still does well to spin for locks.
    static LOCKS: Cell<SpinBudget> = const { Cell::new(SpinBudget::EMPTY) };
    static EVENTS: Cell<SpinBudget> = const { Cell::new(SpinBudget::EMPTY) };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Awaited {
    Mutex,
    RwLock,
    Event,
}

/// What a thread is about to spin for.
#[derive(Clone, Copy, Debug)]
pub struct Spin {
    awaited: Awaited,
    crowd: Option<Crowd>,
}

impl Spin {
    /// The holder is usually running and about to unlock, so the first look comes at once. If that fails the lock is
    /// busy, and a long pause lets its holder run from its own cache.
    pub const FOR_MUTEX: Self = Self { awaited: Awaited::Mutex, crowd: None };
    /// Every reader writes to the lock's cache line, so even the first look waits for that to have moved once.
    pub const FOR_RWLOCK: Self = Self { awaited: Awaited::RwLock, crowd: None };
    /// An event may be seconds away, so not even a brief spin is sure to be worth it.
    pub const FOR_EVENT: Self = Self { awaited: Awaited::Event, crowd: None };

    /// Takes turns with other threads that spin for `lock`. Not for a thread that others are waiting for.
    #[inline]
    #[must_use]
    pub fn throttled<L>(self, lock: &L, idling: Idling) -> Self {
        Self { crowd: Some(Crowd::around(lock, idling)), ..self }
    }

    /// Returns whether `attempt` succeeded. If not, it is time to sleep. Past the `deadline` it makes no attempt.
    #[inline]
    pub fn until(self, deadline: Deadline, mut attempt: impl FnMut() -> bool) -> bool {
        if sys::CAN_SPIN {
            self.while_it_pays(SLEEP, deadline, &mut attempt)
        } else {
            self.awaited != Awaited::Event && sys::spins_once() && attempt()
        }
    }

    /// `worth` is the cost of what the thread does if the spin fails.
    pub(super) fn while_it_pays(
        self,
        worth: Duration,
        deadline: Deadline,
        attempt: &mut dyn FnMut() -> bool,
    ) -> bool {
        let (own, mut pause, least_pause) = match self.awaited {
            Awaited::Mutex => (&LOCKS, FIRST_PAUSE, BRIEF_SPIN),
            Awaited::RwLock => (&LOCKS, ROUND_TRIP / 2, BRIEF_SPIN),
            // Turns would stretch shorter pauses, and with them the whole spin.
            Awaited::Event if self.crowd.is_some() => (&EVENTS, FIRST_PAUSE, ROUND_TRIP / 2),
            Awaited::Event => (&EVENTS, FIRST_PAUSE, FIRST_PAUSE),
        };
        let mut account = own.get();
        let is_permitted = account.permits();
        let budget = match self.awaited {
            _ if is_permitted => worth,
            Awaited::Mutex | Awaited::RwLock => BRIEF_SPIN,
            Awaited::Event => Duration::ZERO,
        };
        let (mut turns, mut spent) = (Turns::new(self.crowd, deadline), Duration::ZERO);
        let mut is_done = false;
        while !is_done && spent < budget && turns.await_next(pause) {
            spent += pause;
            // Exponential back-off: each pause is half as long as all before it.
            pause = least_pause.max(spent / 2).min(worth - spent);
            // Nothing slow may follow a success, such as reading the clock: it would lengthen the hold.
            is_done = attempt();
        }
        if is_done || is_permitted {
            account.book(if is_done { worth } else { Duration::ZERO }, spent);
        }
        own.set(account);
        is_done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How often `spin` looks, if each look gives this `answer`.
    fn looks(spin: Spin, deadline: Deadline, answer: bool) -> usize {
        let mut count = 0;
        let look = || {
            count += 1;
            answer
        };
        assert_eq!(spin.until(deadline, look), answer && count > 0);
        count
    }

    fn spins_for_an_event(times: usize, answer: bool) -> usize {
        (0..times).filter(|_| looks(Spin::FOR_EVENT, Deadline::NEVER, answer) > 0).count()
    }

    #[test]
    fn spinning_that_keeps_failing_becomes_rare_and_success_restores_it() {
        assert!(spins_for_an_event(1_000, false) < 20);
        assert!(spins_for_an_event(100, true) > 0);
        assert_eq!(spins_for_an_event(100, true), 100);
    }

    #[test]
    fn a_lock_gets_a_brief_spin_however_often_spinning_has_failed() {
        spins_for_an_event(100, false);
        for spin in [Spin::FOR_MUTEX, Spin::FOR_RWLOCK] {
            let counts: Vec<_> = (0..800).map(|_| looks(spin, Deadline::NEVER, false)).collect();
            assert!(counts.iter().all(|count| [2, 7].contains(count)), "{counts:?}");
            assert!((9..=11).contains(&counts.iter().filter(|&&count| count == 7).count()));
        }
    }

    #[test]
    fn a_call_that_may_not_wait_does_not_spin() {
        for spin in [Spin::FOR_MUTEX, Spin::FOR_RWLOCK, Spin::FOR_EVENT] {
            assert_eq!(looks(spin, Deadline::PAST, true), 0);
            assert_eq!(looks(spin, Deadline::after(Duration::ZERO), true), 0);
        }
    }
}
