//! As many producers as consumers, on one queue.

use std::{
    ops::ControlFlow,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use crossbeam_utils::CachePadded;

use super::pipe::Pipe;
use crate::harness::{
    runner::{self, Worker},
    sample::{Sample, Tally, Trial},
};

/// Each producer's last item, which stops one consumer. The last of them follows all other items,
/// so nobody is left waiting.
const END: u64 = 0;

/// One turn of `pairs` pairs. An item counts once, when it is received.
pub fn stream(pipe: impl Pipe, pairs: usize, trial: Trial) -> Sample {
    let pipe = CachePadded::new(pipe);
    let (sent, received) = (AtomicU64::new(0), AtomicU64::new(0));
    let mut sample = runner::run(2 * pairs, trial, |worker| {
        if worker.index < pairs {
            produce(&*pipe, worker, &sent)
        } else {
            consume(&*pipe, worker, &received)
        }
    });
    let producers: Vec<_> = sample.tallies.drain(..pairs).collect();
    // The producers' work is not counted twice, but their CPU time is part of the cost.
    sample
        .tallies
        .iter_mut()
        .zip(&producers)
        .for_each(|(tally, producer)| tally.cpu += producer.cpu);
    let produced: u64 = producers.iter().map(|tally| tally.total).sum();
    assert_eq!(sample.total(), produced, "items were lost or invented");
    assert_eq!(received.into_inner(), sent.into_inner(), "items were changed");
    sample
}

fn produce(pipe: &impl Pipe, worker: Worker, checksum: &AtomicU64) -> Tally {
    let mut item = END;
    let tally = worker.repeat(|_| {
        item += 1;
        pipe.send(item);
    });
    pipe.send(END);
    checksum.fetch_add(item * (item + 1) / 2, Relaxed);
    tally
}

fn consume(pipe: &impl Pipe, worker: Worker, checksum: &AtomicU64) -> Tally {
    let mut sum = 0;
    let tally = worker.repeat_until_break(|lap| {
        lap.begin_wait();
        let item = pipe.receive();
        lap.end_wait();
        sum += item;
        if item == END { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    checksum.fetch_add(sum, Relaxed);
    tally
}
