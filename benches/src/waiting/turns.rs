//! Threads that go strictly in turn, all waiting on the same state.

use std::{any::type_name, ops::ControlFlow};

use crossbeam_utils::CachePadded;

use super::region::Region;
use crate::harness::{
    runner,
    sample::{Sample, Trial},
};

/// Whose turn it is.
#[derive(Default)]
pub struct Rota {
    next: usize,
    taken: u64,
    is_over: bool,
}

/// Each thread waits for its turn, passes it on, and tells everyone.
pub fn take<R: Region<Rota>>(threads: usize, trial: Trial) -> Sample {
    let rota = CachePadded::new(R::new(Rota::default()));
    let sample = runner::run(threads, trial, |worker| {
        let me = worker.index;
        let next = (me + 1) % threads;
        worker.repeat_until_break(|lap| {
            lap.begin_wait();
            let flow = rota.when(
                |rota| rota.next == me || rota.is_over,
                |rota| {
                    lap.end_wait();
                    rota.is_over |= lap.is_over();
                    if rota.is_over {
                        return ControlFlow::Break(());
                    }
                    rota.next = next;
                    rota.taken += 1;
                    ControlFlow::Continue(())
                },
            );
            rota.notify_all();
            flow
        })
    });
    check::<R>(&sample, rota.when(|_| true, |rota| rota.taken));
    sample
}

/// Panics unless `taken` turns went round the threads in order, from the first.
pub fn check<Subject>(sample: &Sample, taken: u64) {
    let threads = sample.tallies.len() as u64;
    for (index, tally) in (0..).zip(&sample.tallies) {
        let due = taken.saturating_sub(index).div_ceil(threads);
        assert_eq!(tally.total, due, "{} let a thread go out of turn", type_name::<Subject>());
    }
}
