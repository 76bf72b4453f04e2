//! Threads that share a few permits.

use std::{any::type_name, hint::black_box, thread, time::Duration};

use crossbeam_utils::CachePadded;

use super::semaphore::Semaphore;
use crate::harness::{
    runner::{self, Lap, Worker},
    sample::{Sample, Tally, Trial},
    work::Pace,
};

const PERMITS: u16 = 4;
const MEAN_WORK_NANOS: u32 = 200;

/// Threads acquire and release, and do nothing else.
pub fn bare<S: Semaphore>(threads: usize, trial: Trial) -> Sample {
    share::<S>(threads, trial, |pool, worker| worker.repeat(|lap| borrow(pool, lap, || ())))
}

/// Threads work for a random, short time with a permit, and again without.
pub fn working<S: Semaphore>(threads: usize, trial: Trial) -> Sample {
    let pace = Pace::get();
    share::<S>(threads, trial, |pool, worker| {
        let mut rng = worker.rng();
        let mut state = rng.u64(..);
        let mut work = || state = pace.work(state, rng.u32(..2 * MEAN_WORK_NANOS));
        let tally = worker.repeat(|lap| {
            borrow(pool, lap, &mut work);
            work();
        });
        black_box(state);
        tally
    })
}

fn share<S: Semaphore>(
    threads: usize,
    trial: Trial,
    role: impl Fn(&S, Worker) -> Tally + Sync,
) -> Sample {
    let pool = CachePadded::new(S::new(PERMITS));
    let sample = runner::run(threads, trial, |worker| role(&pool, worker));
    check(&*pool);
    sample
}

#[inline(always)]
fn borrow(pool: &impl Semaphore, lap: &mut Lap, work: impl FnOnce()) {
    lap.begin_wait();
    pool.acquire();
    lap.end_wait();
    work();
    pool.release();
}

/// Hangs if a permit was lost, and panics if there is one too many. Counting the holders during the
/// turn instead would cost as much as the semaphore does.
fn check<S: Semaphore>(pool: &S) {
    (0..PERMITS).for_each(|_| pool.acquire());
    thread::scope(|scope| {
        let one_too_many = scope.spawn(|| pool.acquire());
        thread::sleep(Duration::from_millis(1));
        assert!(!one_too_many.is_finished(), "{} made up a permit", type_name::<S>());
        pool.release();
    });
}
