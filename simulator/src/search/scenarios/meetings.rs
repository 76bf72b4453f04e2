//! `Barrier` and `Once`.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use fastrand::Rng;
use sync_kit::{Barrier, Once};

use super::scenario::{Scenario, unless_equal};
use super::wants::Wants;
use crate::search::actor::{Actor, Data};

/// In each round a thread writes its own number, and after the barrier reads its neighbour's.
struct Rounds {
    barrier: Barrier,
    /// One for even rounds and one for odd, for each thread.
    numbers: Vec<[Data; 2]>,
    arrivals: Cell<u64>,
    leaders: Cell<u64>,
    /// The arrivals that end each waiter's round.
    wants: Wants<u64>,
}

pub fn barrier(_: &mut Rng, threads: usize) -> Rc<dyn Scenario> {
    let (numbers, (arrivals, leaders)) =
        ((0..threads).map(|_| Default::default()).collect(), Default::default());
    Rc::new(Rounds {
        barrier: Barrier::new(threads),
        numbers,
        arrivals,
        leaders,
        wants: Wants::new(),
    })
}

impl Scenario for Rounds {
    fn act(&self, actor: &mut Actor) {
        let mut round = 0;
        actor.repeat(|actor| {
            round += 1;
            let (side, full) = (round as usize % 2, round * actor.threads() as u64);
            self.numbers[actor.index][side].set(round);
            self.arrivals.update(|count| count + 1);
            let result = self.wants.during(actor.index, full, || self.barrier.wait());
            self.leaders.update(|count| count + u64::from(result.is_leader()));
            actor.check(
                self.arrivals.get() >= full,
                format_args!("it has left round {round} early"),
            );
            let neighbour = self.numbers[(actor.index + 1) % actor.threads()][side].get();
            actor.check(
                neighbour == round,
                format_args!("in round {round}, its neighbour is in {neighbour}"),
            );
        });
    }

    fn could_go_on(&self, thread: usize) -> bool {
        self.wants.of(thread).is_some_and(|full| self.arrivals.get() >= full)
    }

    fn fault_at_the_end(&self) -> Option<String> {
        unless_equal(
            "the count of leaders",
            self.leaders.get(),
            self.arrivals.get() / self.numbers.len() as u64,
        )
    }
}

/// Each round has a `Once` of its own. Thread 0 always completes it; the others may panic in it, or only wait.
struct Onces {
    rounds: [Initialised; 16],
    /// The round, and whether the thread would run a closure.
    wants: Wants<(usize, Role)>,
}

#[derive(Default)]
struct Initialised {
    once: Once,
    attempts: Data,
    is_running: Cell<bool>,
    completions: Cell<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Complete,
    Panic,
    Wait,
}

pub fn once(_: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    Rc::new(Onces { rounds: Default::default(), wants: Wants::new() })
}

impl Initialised {
    fn run(&self, actor: &mut Actor, role: Role) {
        actor.check(!self.is_running.replace(true), format_args!("two closures run at once"));
        self.attempts.set(self.attempts.get() + 1);
        actor.hold();
        self.is_running.set(false);
        if role == Role::Panic {
            // Unlike `panic!`, this does not call the hook that reports a failure.
            panic::resume_unwind(Box::new(()));
        }
        self.completions.update(|count| count + 1);
    }
}

impl Scenario for Onces {
    fn act(&self, actor: &mut Actor) {
        let mut rounds = self.rounds.iter().enumerate();
        actor.repeat(|actor| {
            let Some((round, value)) = rounds.next() else { return };
            let role = if actor.index == 0 {
                Role::Complete
            } else {
                actor.pick(&[Role::Complete, Role::Panic, Role::Wait])
            };
            let index = actor.index;
            let call = AssertUnwindSafe(|| match role {
                Role::Wait => value.once.wait_force(),
                _ => value.once.call_once_force(|_| value.run(actor, role)),
            });
            if self.wants.during(index, (round, role), || panic::catch_unwind(call)).is_ok() {
                let is_done = value.attempts.get() > 0 && value.completions.get() == 1;
                actor.check(
                    is_done,
                    format_args!("{} closures have completed", value.completions.get()),
                );
            }
        });
    }

    fn could_go_on(&self, thread: usize) -> bool {
        self.wants.of(thread).is_some_and(|(round, role)| {
            let value = &self.rounds[round];
            value.completions.get() > 0 || role != Role::Wait && !value.is_running.get()
        })
    }

    fn fault_at_the_end(&self) -> Option<String> {
        let completions =
            |value: &Initialised| (value.completions.get(), value.once.is_completed().into());
        self.rounds
            .iter()
            .map(completions)
            .find_map(|(found, expected)| unless_equal("the count of completions", found, expected))
    }
}
