//! The spin that comes before a sleep: back-off, limited by the spin budget, and optionally
//! throttled.

use std::cell::Cell;
use std::time::Duration;

use super::Deadline;
use super::budget::SpinBudget;
use super::throttle::{Contenders, Idling, Schedule};
use super::times::{BRIEF_SPIN, FIRST_PAUSE, ROUND_TRIP, SLEEP};
use crate::sys;

sys::advisory::thread_local! {
    // This thread's spin budgets. There are two because a worker whose spins for the next job
    // always fail still gains by spinning for locks. They are const-initialized and have no
    // destructors, so they are usable in allocators and in other thread-locals' destructors.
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
    contenders: Option<Contenders>,
}

impl Spin {
    /// For a mutex. The holder is usually running and about to unlock, so the first attempt comes
    /// almost at once. If it fails the mutex is busy, and longer pauses let the holder work from
    /// its own cache.
    ///
    /// A full spin makes seven attempts. With an exhausted spin budget it makes the first two.
    pub const FOR_MUTEX: Self = Self { awaited: Awaited::Mutex, contenders: None };
    /// For a reader-writer lock. It is like [`FOR_MUTEX`](Self::FOR_MUTEX), but every reader writes
    /// to the lock's cache line, so even the first attempt waits long enough for that line to move
    /// between cores once.
    pub const FOR_RWLOCK: Self = Self { awaited: Awaited::RwLock, contenders: None };
    /// For anything else, such as a notification or a permit. That may be seconds away, so with an
    /// exhausted spin budget the thread does not spin at all.
    pub const FOR_EVENT: Self = Self { awaited: Awaited::Event, contenders: None };

    /// Spaces this thread's attempts out among those of the other threads that spin for `lock`.
    ///
    /// That can delay the thread by 0.25 ms, so do not use it for a thread that others are waiting
    /// for.
    #[inline]
    #[must_use]
    pub fn throttled<L>(self, lock: &L, idling: Idling) -> Self {
        Self { contenders: Some(Contenders::around(lock, idling)), ..self }
    }

    /// Repeats `attempt`, and returns whether it succeeded. If not, the caller should sleep.
    ///
    /// It makes no attempt if `deadline` has already passed, and may make none for an event.
    #[inline]
    pub fn until(self, deadline: Deadline, mut attempt: impl FnMut() -> bool) -> bool {
        if sys::CAN_SPIN {
            self.while_it_pays(SLEEP, deadline, &mut attempt)
        } else {
            self.awaited != Awaited::Event && sys::spins_once() && attempt()
        }
    }

    /// The spin itself. `worth` is the cost of what the caller does if the spin fails, such as a
    /// sleep. It is both the length of a full spin and the saving that a success records.
    ///
    /// `spent` adds up the planned pauses, each of which is timed by the clock. It leaves out the
    /// attempts themselves, and any delay from throttling.
    pub(super) fn while_it_pays(
        self,
        worth: Duration,
        deadline: Deadline,
        attempt: &mut dyn FnMut() -> bool,
    ) -> bool {
        let (own, mut pause, least_pause) = match self.awaited {
            Awaited::Mutex => (&LOCKS, FIRST_PAUSE, BRIEF_SPIN),
            Awaited::RwLock => (&LOCKS, ROUND_TRIP / 2, BRIEF_SPIN),
            // Throttling would lengthen shorter pauses, and with them the whole spin.
            Awaited::Event if self.contenders.is_some() => (&EVENTS, FIRST_PAUSE, ROUND_TRIP / 2),
            Awaited::Event => (&EVENTS, FIRST_PAUSE, FIRST_PAUSE),
        };
        let mut spin_budget = own.get();
        let is_permitted = spin_budget.permits();
        let budget = match self.awaited {
            _ if is_permitted => worth,
            Awaited::Mutex | Awaited::RwLock => BRIEF_SPIN,
            Awaited::Event => Duration::ZERO,
        };
        let (mut schedule, mut spent) = (Schedule::new(self.contenders, deadline), Duration::ZERO);
        let mut is_done = false;
        while !is_done && spent < budget && schedule.await_next(pause) {
            spent += pause;
            // Exponential back-off: the next pause is half the sum of the pauses so far, at least
            // `least_pause`, and cut to what remains of `worth`.
            pause = least_pause.max(spent / 2).min(worth - spent);
            // After a success this thread may hold the lock, so nothing slow, such as reading the
            // clock, may follow: it would lengthen the critical section.
            is_done = attempt();
        }
        // A brief spin that failed on an exhausted budget is not recorded. It would outweigh the
        // allowance, and the budget would never recover.
        if is_done || is_permitted {
            spin_budget.record(if is_done { worth } else { Duration::ZERO }, spent);
        }
        own.set(spin_budget);
        is_done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many attempts `spin` makes, if each returns `answer`.
    fn attempts(spin: Spin, deadline: Deadline, answer: bool) -> usize {
        let mut count = 0;
        let attempt = || {
            count += 1;
            answer
        };
        assert_eq!(spin.until(deadline, attempt), answer && count > 0);
        count
    }

    fn spins_for_an_event(times: usize, answer: bool) -> usize {
        (0..times).filter(|_| attempts(Spin::FOR_EVENT, Deadline::NEVER, answer) > 0).count()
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
            let counts: Vec<_> = (0..800).map(|_| attempts(spin, Deadline::NEVER, false)).collect();
            assert!(counts.iter().all(|count| [2, 7].contains(count)), "{counts:?}");
            assert!((9..=11).contains(&counts.iter().filter(|&&count| count == 7).count()));
        }
    }

    #[test]
    fn a_call_that_may_not_wait_does_not_spin() {
        for spin in [Spin::FOR_MUTEX, Spin::FOR_RWLOCK, Spin::FOR_EVENT] {
            assert_eq!(attempts(spin, Deadline::PAST, true), 0);
            assert_eq!(attempts(spin, Deadline::after(Duration::ZERO), true), 0);
        }
    }
}
