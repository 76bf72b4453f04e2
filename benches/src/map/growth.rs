//! Threads that fill empty maps.

use std::{ops::ControlFlow, time::Duration};

use crossbeam_utils::CachePadded;

use super::keyed::Keyed;
use crate::harness::{
    runner,
    sample::{Sample, Trial},
};

/// One turn, which lasts until all keys are in. In a fixed time, a faster map would be charged for
/// growing larger.
pub fn grow<K: Keyed + Default, const KEYS: usize>(threads: usize, trial: Trial) -> Sample {
    let map = CachePadded::<K>::default();
    let mut sample = runner::run(threads, Trial { window: Duration::ZERO, ..trial }, |worker| {
        let mut keys = (worker.index..KEYS).step_by(threads);
        worker.repeat_until_break(|lap| {
            let Some(key) = keys.next() else { return ControlFlow::Break(()) };
            lap.begin_wait();
            map.put(key as u64);
            lap.end_wait();
            ControlFlow::Continue(())
        })
    });
    assert_eq!(map.size(), KEYS, "keys were lost or invented");
    sample.tallies.iter_mut().for_each(|tally| tally.measured = tally.total);
    let window = sample.warm_up + sample.window + sample.drain;
    Sample { warm_up: Duration::ZERO, window, drain: Duration::ZERO, ..sample }
}

/// One turn, in which an operation makes a map, puts three keys in, finds them, and drops it.
pub fn make_and_drop<K: Keyed + Default>(threads: usize, trial: Trial) -> Sample {
    runner::run(threads, trial, |worker| {
        worker.repeat(|lap| {
            lap.begin_wait();
            let map = K::default();
            assert!((0..3).all(|key| map.put(key)) && (0..3).all(|key| map.has(key)));
            drop(map);
            lap.end_wait();
        })
    })
}
