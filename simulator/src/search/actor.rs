//! What a scenario's thread has to work with.

use std::fmt::Arguments;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use sync_raw::internal::sys;

use super::conditions::{Percent, pick, span};
use super::scheduler::Scheduler;
use super::{MICROSECOND, MILLISECOND, Nanos};

/// It takes a timed call's path, and counts as no timeout.
const AN_HOUR: Duration = Duration::from_secs(3_600);

/// A number whose races the search reports.
pub type Data = sys::Cell<u64>;

/// What all threads of a run have in common, so that they are alike enough to meet.
#[derive(Clone, Copy, Debug)]
pub struct Habits {
    /// How many operations each thread does.
    pub rounds: usize,
    longest_hold: Nanos,
    longest_rest: Nanos,
    longest_timeout: Nanos,
    tries: Percent,
    timeouts: Percent,
}

impl Habits {
    pub fn draw(rng: &mut Rng) -> Self {
        let mut time = |micros: &[Nanos]| pick(rng, micros) * MICROSECOND;
        Self {
            longest_hold: time(&[0, 20, 1_000, 4_000]),
            longest_rest: time(&[0, 0, 20, 4_000]),
            longest_timeout: time(&[50, 2_000, 8_000]),
            rounds: pick(rng, &[1, 2, 4, 8, 16]),
            tries: Percent(pick(rng, &[0, 10, 30])),
            timeouts: Percent(pick(rng, &[0, 20, 60])),
        }
    }

    /// Whether a thread that holds a lock ever lets time pass.
    fn lingers(self) -> bool {
        self.longest_hold > 0
    }
}

/// How long a call is willing to wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Patience {
    Try,
    For(Duration),
    Unlimited,
}

pub struct Actor {
    pub index: usize,
    pub rng: Rng,
    pub habits: Habits,
    pub scheduler: Rc<Scheduler>,
}

impl Actor {
    pub fn threads(&self) -> usize {
        self.scheduler.conditions.threads
    }

    pub fn one_in(&mut self, count: u32) -> bool {
        self.rng.u32(..count) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        pick(&mut self.rng, choices)
    }

    pub fn check(&self, holds: bool, complaint: Arguments<'_>) {
        if !holds {
            self.scheduler.fail(format!("thread {}: {complaint}", self.index));
        }
    }

    /// Makes a `call` with a random patience. If that gives up, it must have waited its time.
    pub fn attempt<G>(
        &mut self,
        name: &'static str,
        call: impl FnOnce(Patience) -> Option<G>,
    ) -> Option<G> {
        let patience = if self.habits.tries.strikes(&mut self.rng) {
            Patience::Try
        } else if self.habits.timeouts.strikes(&mut self.rng) {
            Patience::For(Duration::from_nanos(span(&mut self.rng, self.habits.longest_timeout)))
        } else if self.one_in(8) {
            Patience::For(AN_HOUR)
        } else {
            Patience::Unlimited
        };
        self.scheduler.note(name);
        let start = self.scheduler.now();
        let outcome = call(patience);
        if let (None, Patience::For(timeout)) = (&outcome, patience) {
            let waited = Duration::from_nanos(self.scheduler.now() - start);
            self.check(
                waited >= timeout,
                format_args!("{name} gave up after {waited:?} of {timeout:?}"),
            );
        }
        self.scheduler.note(if outcome.is_some() { "has succeeded" } else { "has given up" });
        outcome
    }

    /// Lets other threads run while this one holds a lock.
    pub fn hold(&mut self) {
        let time = span(&mut self.rng, self.habits.longest_hold);
        if self.habits.lingers() || self.one_in(4) {
            self.scheduler.idle(time);
        }
    }

    /// Does `round` as often as is the habit, with rests between.
    pub fn repeat(&mut self, mut round: impl FnMut(&mut Self)) {
        for _ in 0..self.habits.rounds {
            let time = span(&mut self.rng, self.habits.longest_rest);
            if time > 0 {
                self.scheduler.idle(time);
            }
            round(self);
        }
    }

    /// A hold after which every waiter is starving.
    pub fn hold_for_long(&self) {
        self.scheduler.idle(MILLISECOND * 3 / 5);
    }
}
