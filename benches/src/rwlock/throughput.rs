//! Threads that read and write as fast as their mix lets them.

use std::{
    hint::black_box,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use crossbeam_utils::CachePadded;

use super::{
    data::Shared,
    mix::{Mix, Work},
};
use crate::harness::{
    runner::{self, Lap, Worker},
    sample::{Sample, Tally, Trial},
    work::Pace,
};

/// One turn of `threads` threads under `mix`.
pub fn contend<S: Shared>(mix: Mix, threads: usize, trial: Trial) -> Sample {
    let shared = CachePadded::<S>::default();
    let all_writes = AtomicU64::new(0);
    let pace = Pace::get();
    let sample = runner::run(threads, trial, |worker| {
        let (tally, writes) = match mix.work {
            None => bare(&*shared, mix, worker),
            Some(work) => working(&*shared, mix, work, pace, worker),
        };
        all_writes.fetch_add(writes, Relaxed);
        tally
    });
    shared.check(all_writes.into_inner());
    sample
}

/// Returns the tally, and how many of its operations were writes.
fn bare(shared: &impl Shared, mix: Mix, worker: Worker) -> (Tally, u64) {
    let mut rng = worker.rng();
    let mut writes = 0;
    let count = &mut writes;
    let tally = worker.repeat(
        #[inline(always)]
        move |lap| {
            if mix.draws_write(&mut rng) {
                lap.apart(|lap| write(shared, lap, || ()));
                *count += 1;
            } else {
                read(shared, lap, || ());
            }
        },
    );
    (tally, writes)
}

fn working(shared: &impl Shared, mix: Mix, work: Work, pace: Pace, worker: Worker) -> (Tally, u64) {
    let mut rng = worker.rng();
    let (mut state, mut writes) = (rng.u64(..), 0);
    let tally = worker.repeat(|lap| {
        let (hold, gap) = (work.hold.draw(&mut rng), work.gap.draw(&mut rng));
        // `black_box` keeps the compiler from moving the work out of the section.
        let inside = || state = black_box(pace.work(black_box(state), hold));
        if mix.draws_write(&mut rng) {
            write(shared, lap, inside);
            writes += 1;
        } else {
            read(shared, lap, inside);
        }
        state = pace.work(state, gap);
    });
    (tally, writes)
}

/// Runs `work` within a checked read, timing the wait.
#[inline(always)]
pub fn read(shared: &impl Shared, lap: &mut Lap, work: impl FnOnce()) {
    lap.begin_wait();
    shared.reading(
        #[inline(always)]
        |data| {
            lap.end_wait();
            data.inspect(work);
        },
    );
}

/// Runs `work` within a counted write, timing the wait.
#[inline(always)]
pub fn write(shared: &impl Shared, lap: &mut Lap, mut work: impl FnMut()) {
    lap.begin_wait();
    shared.writing(
        #[inline(always)]
        |data| {
            lap.end_wait();
            data.change(&mut work);
        },
    );
}
