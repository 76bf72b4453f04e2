//! The one limit that every unbounded channel is given.

use std::sync::{
    Condvar, Mutex,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use crossbeam_utils::CachePadded;

use crate::queues::pipe::Pipe;

/// Only multiples of this are counted, so that the count is not what the threads contend for.
const BATCH: u64 = 256;
/// Producers go to sleep at this many batches.
const HIGH: usize = 64;
/// They wake at this many, so the consumers have work until they are back.
const LOW: usize = HIGH / 2;

const INTACT: &str = "nothing panics under the lock";

/// Keeps the backlog of `P` small, provided that each producer sends consecutive numbers.
pub struct Limited<P> {
    pipe: CachePadded<P>,
    batches: CachePadded<AtomicUsize>,
    gate: Mutex<()>,
    drained: Condvar,
}

impl<P> Limited<P> {
    pub fn new(pipe: P) -> Self {
        Self {
            pipe: pipe.into(),
            batches: CachePadded::default(),
            gate: Mutex::new(()),
            drained: Condvar::new(),
        }
    }

    #[cold]
    fn open_batch(&self) {
        if self.batches.load(Relaxed) >= HIGH {
            let gate = self.gate.lock().expect(INTACT);
            drop(
                self.drained.wait_while(gate, |()| self.batches.load(Relaxed) > LOW).expect(INTACT),
            );
        }
        self.batches.fetch_add(1, Relaxed);
    }

    #[cold]
    fn close_batch(&self) {
        if self.batches.fetch_sub(1, Relaxed) == LOW + 1 {
            // A producer that read the old count is asleep once the lock is free.
            drop(self.gate.lock().expect(INTACT));
            self.drained.notify_all();
        }
    }

    #[inline]
    fn note_received(&self, number: u64) -> u64 {
        if number.is_multiple_of(BATCH) {
            self.close_batch();
        }
        number
    }
}

impl<P: Pipe> Pipe for Limited<P> {
    #[inline]
    fn send(&self, number: u64) {
        if number.is_multiple_of(BATCH) {
            self.open_batch();
        }
        self.pipe.send(number);
    }

    #[inline]
    fn receive(&self) -> u64 {
        self.note_received(self.pipe.receive())
    }

    #[inline]
    fn receiver(&self, consumers: usize) -> impl FnMut() -> u64 {
        let mut receive = self.pipe.receiver(consumers);
        move || self.note_received(receive())
    }
}
