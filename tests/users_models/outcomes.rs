//! Checks that loom misses no outcome on the simplified locks.
//!
//! loom skips schedules that it takes to be equivalent. So for every small program, the outcomes
//! that loom finds on our locks are compared with those from trying every interleaving on a
//! reference lock.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use sync_kit::{Mutex, RwLock};

use crate::spawn;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Call {
    Read,
    Write,
    TryRead,
    TryWrite,
    IsLocked,
}

/// For each call of each thread: how many writes came before its hold, or `None` if the call failed
/// because the lock was held.
type Outcome = Vec<Vec<Option<u32>>>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Before,
    Waiting,
    Reading,
    Writing,
}

#[derive(Clone)]
struct Machine {
    stages: Vec<Stage>,
    writes: u32,
    outcome: Outcome,
}

impl Machine {
    /// The machine after the thread's next step, if it can take one.
    fn step(&self, thread: usize, calls: &[Call]) -> Option<Self> {
        let (mut next, any) = (self.clone(), |stage| self.stages.contains(&stage));
        let is_free = !any(Stage::Reading) && !any(Stage::Writing);
        let is_readable = !any(Stage::Writing) && !any(Stage::Waiting);
        let (stage, result) = match (self.stages[thread], calls.get(self.outcome[thread].len())) {
            (Stage::Reading | Stage::Writing, _) => (Stage::Before, None),
            (_, Some(Call::Read | Call::TryRead)) if is_readable => {
                (Stage::Reading, Some(Some(self.writes)))
            }
            (_, Some(Call::Write | Call::TryWrite)) if is_free => {
                (Stage::Writing, Some(Some(self.writes)))
            }
            (Stage::Before, Some(Call::Write)) => (Stage::Waiting, None),
            (_, Some(Call::TryRead | Call::TryWrite)) => (Stage::Before, Some(None)),
            (_, Some(Call::IsLocked)) => (Stage::Before, Some(is_free.then_some(0))),
            (_, Some(Call::Read | Call::Write) | None) => return None,
        };
        next.stages[thread] = stage;
        next.writes += u32::from(stage == Stage::Writing);
        next.outcome[thread].extend(result);
        Some(next)
    }

    fn outcomes(self, program: &[Vec<Call>]) -> BTreeSet<Outcome> {
        let steps: Vec<_> = program
            .iter()
            .enumerate()
            .filter_map(|(thread, calls)| self.step(thread, calls))
            .collect();
        if steps.is_empty() {
            [self.outcome].into()
        } else {
            steps.into_iter().flat_map(|next| next.outcomes(program)).collect()
        }
    }
}

/// A shape says how many calls each thread makes.
fn compare<L: Default + 'static>(
    shapes: &[&[usize]],
    calls: &[Call],
    make: fn(&L, Call) -> Option<u32>,
) {
    let of_length = |length| {
        (0..length).fold(vec![vec![]], |starts: Vec<Vec<Call>>, _| {
            starts
                .iter()
                .flat_map(|start| calls.iter().map(|&call| [start, &[call][..]].concat()))
                .collect()
        })
    };
    for shape in shapes {
        for mut all in of_length(shape.iter().sum::<usize>()) {
            let program: Vec<Vec<_>> =
                shape.iter().map(|&length| all.drain(..length).collect()).collect();
            let start = Machine {
                stages: vec![Stage::Before; shape.len()],
                writes: 0,
                outcome: vec![vec![]; shape.len()],
            };
            assert_eq!(modelled(program.clone(), make), start.outcomes(&program), "{program:?}");
        }
    }
}

fn modelled<L: Default + 'static>(
    program: Vec<Vec<Call>>,
    make: fn(&L, Call) -> Option<u32>,
) -> BTreeSet<Outcome> {
    let found = Arc::new(std::sync::Mutex::new(BTreeSet::new()));
    let outcomes = Arc::clone(&found);
    loom::model::Builder::new().check(move || {
        let lock = Rc::<L>::default();
        let run = move |lock: &L, calls: &[Call]| {
            calls.iter().map(|&call| make(lock, call)).collect::<Vec<_>>()
        };
        let others: Vec<_> = program[1..]
            .iter()
            .cloned()
            .map(|calls| spawn(&lock, move |lock| run(lock, &calls)))
            .collect();
        let mut outcome = vec![run(&lock, &program[0])];
        outcome.extend(others.into_iter().map(|other| other.join().unwrap()));
        outcomes.lock().unwrap().insert(outcome);
    });
    found.lock().unwrap().clone()
}

fn write(writes: &mut u32) -> u32 {
    *writes += 1;
    *writes - 1
}

#[test]
fn a_mutex_has_every_outcome_and_no_other() {
    compare(
        &[&[1, 2], &[2, 1], &[2, 2], &[1, 1, 1]],
        &[Call::Write, Call::TryWrite, Call::IsLocked],
        |mutex: &Mutex<u32>, call| match call {
            Call::Write => Some(write(&mut mutex.lock())),
            Call::TryWrite => mutex.try_lock().map(|mut writes| write(&mut writes)),
            _ => (!mutex.is_locked()).then_some(0),
        },
    );
}

#[test]
fn so_has_an_rwlock() {
    let calls = [Call::Read, Call::Write, Call::TryRead, Call::TryWrite];
    compare(&[&[1, 2], &[2, 1], &[2, 2]], &calls, |lock: &RwLock<u32>, call| match call {
        Call::Read => Some(*lock.read()),
        Call::Write => Some(write(&mut lock.write())),
        Call::TryRead => lock.try_read().map(|writes| *writes),
        Call::TryWrite => lock.try_write().map(|mut writes| write(&mut writes)),
        Call::IsLocked => (!lock.is_locked()).then_some(0),
    });
}
