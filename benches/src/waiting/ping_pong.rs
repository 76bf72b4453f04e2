//! One permit that goes from thread to thread, so that every acquire has to wait.

use std::{
    ops::ControlFlow,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use crossbeam_utils::CachePadded;

use super::{semaphore::Semaphore, turns};
use crate::harness::{
    runner,
    sample::{Sample, Trial},
};

/// Each thread acquires its own semaphore and releases the next thread's.
pub fn play<S: Semaphore>(threads: usize, trial: Trial) -> Sample {
    let courts: Vec<_> =
        (0..threads).map(|index| CachePadded::new(S::new((index == 0).into()))).collect();
    // Only the holder of the permit touches it, so the semaphores order the accesses.
    let is_over = CachePadded::new(AtomicBool::new(false));
    let sample = runner::run(threads, trial, |worker| {
        let (own, next) = (&courts[worker.index], &courts[(worker.index + 1) % threads]);
        worker.repeat_until_break(|lap| {
            lap.begin_wait();
            own.acquire();
            lap.end_wait();
            let stop = lap.is_over() || is_over.load(Relaxed);
            if stop {
                is_over.store(true, Relaxed);
            }
            next.release();
            if stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    });
    turns::check::<S>(&sample, sample.total());
    sample
}
