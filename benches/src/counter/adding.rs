//! Threads that do nothing but add.

use crossbeam_utils::CachePadded;

use super::count::Count;
use crate::harness::{
    runner,
    sample::{Sample, Trial},
};

/// One turn of `threads` threads on `count`, which starts at zero.
pub fn contend(count: impl Count, threads: usize, trial: Trial) -> Sample {
    let count = CachePadded::new(count);
    let sample = runner::run(threads, trial, |worker| {
        worker.repeat(|lap| {
            lap.begin_wait();
            count.increment();
            lap.end_wait();
        })
    });
    assert_eq!(count.total(), sample.total(), "the counter lost or invented adds");
    sample
}
