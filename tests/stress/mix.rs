//! Threads that wander among locks, one lock at a time, while signals rain on them.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use crate::dice::{Dice, Planned};
use crate::support::{kernel, on_threads};
use crate::{locks, waits};

const STEPS: usize = 100;

/// A lock, and what it takes to tell whether it works.
pub trait Subject: Sync {
    /// Does one random operation, and holds nothing afterwards.
    fn step(&self, dice: &mut Dice);
    /// Checks the lock once all threads have left.
    fn audit(&self);
}

pub fn round(dice: &mut Dice) {
    let mut all = locks::subjects();
    all.extend(waits::subjects());
    all.sort_by_cached_key(|_| dice.roll());
    // A few at a time, or threads would seldom meet.
    all.chunks(3).for_each(|chosen| wander(chosen, dice));
}

fn wander(chosen: &[Box<dyn Subject>], dice: &mut Dice) {
    let workers: Vec<_> =
        (0..2 + dice.below(6)).map(|_| (dice.roll(), AtomicI32::new(0))).collect();

    let work = |index: usize| {
        let (seed, id) = &workers[index];
        id.store(kernel::thread_id(), Relaxed);
        let mut dice = Dice(*seed);
        for step in 0..STEPS * chosen.len() {
            // Mostly the same lock as the others, if they keep pace.
            let at = if dice.below(4) == 0 { dice.below(chosen.len()) } else { step / STEPS };
            let outcome = panic::catch_unwind(AssertUnwindSafe(|| chosen[at].step(&mut dice)));
            assert!(outcome.err().is_none_or(|payload| payload.is::<Planned>()), "a step failed");
        }
    };
    thread::scope(|scope| {
        let crew = scope.spawn(|| on_threads(workers.len(), work));
        while !crew.is_finished() {
            match workers[dice.below(workers.len())].1.load(Relaxed) {
                0 => {}
                id => kernel::interrupt(id),
            }
            thread::sleep(Duration::from_micros(100));
        }
    });
    chosen.iter().for_each(|subject| subject.audit());
}
