//! Producers and consumers that go as fast as they can, on one queue.

use std::{
    ops::ControlFlow,
    sync::atomic::{
        AtomicU64, AtomicUsize,
        Ordering::{AcqRel, Relaxed},
    },
};

use crossbeam_utils::CachePadded;

use super::pipe::Pipe;
use crate::harness::{
    runner::{self, Worker},
    sample::{Sample, Tally, Trial},
};

/// Stops one consumer. The last producer to finish sends one for each.
pub const END: u64 = 0;

/// How many threads each end has.
#[derive(Clone, Copy)]
pub struct Ends {
    pub producers: usize,
    pub consumers: usize,
}

/// How a curve's points become threads.
#[derive(Clone, Copy)]
pub enum Layout {
    Pairs,
    OneProducer,
    OneConsumer,
}

impl Layout {
    /// What the points count.
    pub fn label(self) -> &'static str {
        match self {
            Self::Pairs => "pairs",
            Self::OneProducer => "consumers",
            Self::OneConsumer => "producers",
        }
    }

    pub fn ends(self, point: usize) -> Ends {
        match self {
            Self::Pairs => Ends { producers: point, consumers: point },
            Self::OneProducer => Ends { producers: 1, consumers: point },
            Self::OneConsumer => Ends { producers: point, consumers: 1 },
        }
    }
}

/// One turn. An item counts once, when it is received.
pub fn stream(pipe: impl Pipe, Ends { producers, consumers }: Ends, trial: Trial) -> Sample {
    let pipe = CachePadded::new(pipe);
    let (sent, received, finished) = (AtomicU64::new(0), AtomicU64::new(0), AtomicUsize::new(0));
    let mut sample = runner::run(producers + consumers, trial, |worker| {
        if worker.index >= producers {
            return consume(pipe.receiver(consumers), worker, &received);
        }
        let tally = produce(pipe.sender(worker.index), worker, &sent);
        if finished.fetch_add(1, AcqRel) + 1 == producers {
            (0..consumers).for_each(|_| pipe.send(END));
        }
        tally
    });
    let producers: Vec<_> = sample.tallies.drain(..producers).collect();
    // The producers' work is not counted twice, but their CPU time is part of the cost.
    sample.tallies[0].cpu += producers.iter().map(|tally| tally.cpu).sum();
    let produced: u64 = producers.iter().map(|tally| tally.total).sum();
    assert_eq!(sample.total(), produced, "items were lost or invented");
    assert_eq!(received.into_inner(), sent.into_inner(), "items were changed");
    sample
}

fn produce(send: impl Fn(u64), worker: Worker, checksum: &AtomicU64) -> Tally {
    let mut item = END;
    let tally = worker.repeat(|_| {
        item += 1;
        send(item);
    });
    checksum.fetch_add(item * (item + 1) / 2, Relaxed);
    tally
}

fn consume(mut receive: impl FnMut() -> u64, worker: Worker, checksum: &AtomicU64) -> Tally {
    let mut sum = 0;
    let tally = worker.repeat_until_break(|lap| {
        lap.begin_wait();
        let item = receive();
        lap.end_wait();
        sum += item;
        if item == END { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    checksum.fetch_add(sum, Relaxed);
    tally
}
