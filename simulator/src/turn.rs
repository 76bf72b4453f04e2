//! One simulated turn of one contestant, reported as the benchmark reports a real one.

use std::rc::Rc;
use std::time::Duration;

use crossbeam_utils::CachePadded;
use fastrand::Rng;
use sync_kit_benches::harness::sample::{Sample, Tally};
use sync_raw::internal::sys::simulated::{self, Simulator};

use crate::engine::Engine;
use crate::heap;
use crate::machine::Machine;

/// The terms of a turn.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub machine: Machine,
    pub threads: usize,
    pub seed: u64,
    /// The virtual time that counts. It follows a warm-up of half that.
    pub window: Duration,
}

/// What the threads of a turn share, and do.
pub trait Workload: 'static {
    fn operate(&self, worker: &mut Worker);

    /// Panics unless it shows the work of so many operations, of which so many were writes.
    fn check(&self, operations: u64, writes: u64);

    /// For threads that must stop together: how many operations each does, in place of the window.
    fn rounds(&self) -> Option<u64> {
        None
    }
}

/// One thread's part in a turn.
pub struct Worker {
    pub rng: Rng,
    pub writes: u64,
    engine: Rc<Engine>,
    began: Duration,
    wait: Duration,
}

impl Worker {
    /// Works for so many nanoseconds, on nothing that is shared.
    pub fn compute(&self, nanos: u32) {
        self.engine.compute(nanos.into());
    }

    /// Call on taking the less likely side of a random choice.
    pub fn mispredict(&self) {
        self.engine.mispredict();
    }

    /// Returns once the other threads have done all that comes before this moment.
    pub fn catch_up(&self) {
        self.engine.catch_up();
    }

    /// Call once the operation has what it waited for.
    pub fn end_wait(&mut self) {
        self.wait = self.engine.elapsed() - self.began;
    }
}

impl Turn {
    pub fn take<W: Workload>(self, set_up: impl FnOnce() -> W) -> Sample {
        heap::without_reuse(|| {
            let engine = Engine::new(self.machine, self.threads, self.seed);
            simulated::run_on(&*engine, || self.sample(&engine, set_up()))
        })
    }

    fn sample(self, engine: &Rc<Engine>, workload: impl Workload) -> Sample {
        let workload = Rc::new(CachePadded::new(workload));
        let (own_engine, shared) = (Rc::clone(engine), Rc::clone(&workload));
        let parts = engine.run(move |index| self.work(&own_engine, &**shared, index));
        let end = parts.iter().map(|part| part.ended).max().unwrap_or_default();
        let writes = parts.iter().map(|part| part.writes).sum();
        let (warm_up, window) = match workload.rounds() {
            Some(_) => (Duration::ZERO, end),
            None => (self.window / 2, self.window),
        };
        let tallies = parts.into_iter().map(|part| part.tally).collect();
        let sample = Sample { tallies, warm_up, window, drain: end - warm_up - window };
        workload.check(sample.total(), writes);
        sample
    }

    fn work(self, engine: &Rc<Engine>, workload: &impl Workload, index: usize) -> Part {
        let rng = Rng::with_seed((self.seed << 32) + index as u64);
        let (began, wait) = (Duration::ZERO, Duration::ZERO);
        let mut worker = Worker { rng, writes: 0, engine: Rc::clone(engine), began, wait };
        let (mut tally, window) = (Tally::default(), self.window / 2..self.window * 3 / 2);
        let rounds = workload.rounds();
        while rounds.map_or(worker.began < window.end, |rounds| tally.total < rounds) {
            workload.operate(&mut worker);
            worker.began = engine.elapsed();
            tally.total += 1;
            tally.measured += u64::from(rounds.is_some() || window.contains(&worker.began));
            if rounds.is_some() || worker.began >= window.start {
                tally.waits.record(worker.wait);
            }
        }
        tally.cpu = engine.cpu_time();
        Part { tally, writes: worker.writes, ended: worker.began }
    }
}

struct Part {
    tally: Tally,
    writes: u64,
    ended: Duration,
}
