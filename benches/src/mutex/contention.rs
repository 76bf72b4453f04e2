//! Threads that lock as fast as their load lets them.

use std::{
    any::type_name,
    hint::black_box,
    time::{Duration, Instant},
};

use crossbeam_utils::CachePadded;

use super::{
    data::{Data, Lock},
    load::Load,
};
use crate::harness::{
    runner::{self, Lap, Worker},
    sample::{Sample, Tally, Trial},
    work::Pace,
};

/// One turn of `threads` threads under `load`.
pub fn contend<L: Lock>(load: Load, threads: usize, trial: Trial) -> Sample {
    let locks: Vec<CachePadded<L>> = (0..load.locks).map(|_| CachePadded::default()).collect();
    let pace = Pace::get();
    let sample = runner::run(threads, trial, |worker| {
        if load.is_bare() { bare(&*locks[0], worker) } else { loaded(&locks, load, pace, worker) }
    });
    check(&locks, sample.total());
    sample
}

/// Drawing lengths and calling for no work would cost as much as the lock does.
fn bare(lock: &impl Lock, worker: Worker) -> Tally {
    worker.repeat(
        #[inline(always)]
        move |lap| visit(lock, lap, |_| ()),
    )
}

fn loaded(locks: &[CachePadded<impl Lock>], load: Load, pace: Pace, worker: Worker) -> Tally {
    let mut rng = worker.rng();
    let mut state = rng.u64(..);
    worker.repeat(
        #[inline(always)]
        move |lap| {
            let lock = &*locks[rng.usize(..locks.len())];
            let (hold, gap) = (load.hold.draw(&mut rng), load.gap.draw(&mut rng));
            // One chain of results runs through hold and gap, so the CPU cannot overlap the two.
            visit(lock, lap, |data| {
                state = pace.work(state.wrapping_add(data.state), hold);
                data.state = state;
            });
            state = pace.work(state, gap);
        },
    )
}

/// Runs `section` in the lock, timing the wait and counting the visit.
#[inline(always)]
pub fn visit(lock: &impl Lock, lap: &mut Lap, section: impl FnOnce(&mut Data)) {
    lap.begin_wait();
    lock.with(
        #[inline(always)]
        |data| {
            lap.end_wait();
            section(data);
            data.visits += 1;
        },
    );
}

/// Panics unless the data shows `visits` visits: two holders at once would lose some.
pub fn check<L: Lock>(locks: &[CachePadded<L>], visits: u64) {
    let seen: u64 = locks.iter().map(|lock| lock.with(|data| data.visits)).sum();
    assert_eq!(seen, visits, "{} lost updates", type_name::<L>());
}

/// The time that one thread takes to lock and unlock `count` times.
pub fn alone<L: Lock>(count: u64) -> Duration {
    let locks = [CachePadded::<L>::default()];
    let lock = black_box(&*locks[0]);
    let start = Instant::now();
    for _ in 0..count {
        lock.with(|data| data.visits += 1);
    }
    let elapsed = start.elapsed();
    check(&locks, count);
    elapsed
}
