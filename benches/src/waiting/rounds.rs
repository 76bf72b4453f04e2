//! Threads that meet at a barrier again and again.

use std::{
    any::type_name,
    ops::ControlFlow,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use crossbeam_utils::CachePadded;

use super::barrier::Barrier;
use crate::harness::{
    runner,
    sample::{Sample, Trial},
};

/// Counting arrivals costs as much as a fast barrier does, so only one round in this many is counted.
const ROLL_CALL: u64 = 64;

/// One operation is one thread's passage. The barrier orders every access to the counters.
pub fn meet<B: Barrier>(threads: usize, trial: Trial) -> Sample {
    let barrier = CachePadded::new(B::new(threads));
    let last_round = CachePadded::new(AtomicU64::new(u64::MAX));
    let [arrivals, early, leaders] = [0; 3].map(|zero| CachePadded::new(AtomicU64::new(zero)));
    let sample = runner::run(threads, trial, |worker| {
        let (mut round, mut led) = (0, 0);
        let tally = worker.repeat_until_break(|lap| {
            round += 1;
            if lap.is_over() {
                last_round.fetch_min(round, Relaxed);
            }
            let is_roll_call = round % ROLL_CALL == 0;
            if is_roll_call {
                arrivals.fetch_add(1, Relaxed);
            }
            lap.begin_wait();
            led += u64::from(barrier.wait());
            lap.end_wait();
            // A panic here would leave the others waiting for ever.
            if is_roll_call && arrivals.load(Relaxed) != round / ROLL_CALL * threads as u64 {
                early.fetch_add(1, Relaxed);
            }
            if round < last_round.load(Relaxed) {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        leaders.fetch_add(led, Relaxed);
        tally
    });
    let name = type_name::<B>();
    assert_eq!(early.load(Relaxed), 0, "{name} opened before all had arrived");
    assert_eq!(leaders.load(Relaxed), last_round.load(Relaxed), "{name}: not one leader a round");
    sample
}
