//! Threads that count how often each key comes.

use crossbeam_utils::CachePadded;

use super::churn::Spread;
use super::maps::Map;
use crate::harness::{
    runner,
    sample::{Sample, Trial},
};

const KEYS: u64 = 10_000;

/// One turn, on a map that starts empty.
pub fn count<M: Map<u64>>(spread: Spread, threads: usize, trial: Trial) -> Sample {
    let map = CachePadded::<M>::default();
    let sample = runner::run(threads, trial, |worker| {
        let mut rng = worker.rng();
        worker.repeat(|lap| {
            let key = spread.draw(&mut rng, KEYS);
            lap.begin_wait();
            map.count(key);
            lap.end_wait();
        })
    });
    let counted: u64 = (0..KEYS).filter_map(|key| map.look_up(&key)).sum();
    assert_eq!(counted, sample.total(), "counts were lost or invented");
    sample
}
