//! What simulated threads do. Those for locks follow the benchmark's, with the data in the lock's line.

use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxBuildHasher;
use sync_kit::collections::{BucketMap, SloppyCounter};
use sync_kit::lock_api::{self, RawMutex, RawRwLock};
use sync_kit::{Barrier, Condvar, Mutex, Rcu, Semaphore};
use sync_kit_benches::harness::sample::Sample;
use sync_kit_benches::{load::Load, mix::Mix};
use sync_raw::internal::sys::{Cell, atomic::AtomicU64};

use crate::turn::{Turn, Worker, Workload};

/// A lock or a semaphore.
pub trait Exclusive: 'static {
    fn new() -> Self;
    fn with(&self, section: impl FnOnce());
}

impl<R: RawMutex + 'static> Exclusive for lock_api::Mutex<R, ()> {
    fn new() -> Self {
        Self::new(())
    }

    fn with(&self, section: impl FnOnce()) {
        let _held = self.lock();
        section();
    }
}

pub struct Permits<const PERMITS: usize>(Semaphore);

impl<const PERMITS: usize> Exclusive for Permits<PERMITS> {
    fn new() -> Self {
        Self(Semaphore::new(PERMITS))
    }

    fn with(&self, section: impl FnOnce()) {
        let _held = self.0.acquire();
        section();
    }
}

pub fn contend<L: Exclusive>(load: Load, turn: Turn) -> Sample {
    #[repr(C)]
    struct Contention<L> {
        visits: Cell<u64>,
        lock: L,
        load: Load,
    }

    impl<L: Exclusive> Workload for Contention<L> {
        fn operate(&self, worker: &mut Worker) {
            self.lock.with(|| {
                worker.end_wait();
                let visits = self.visits.get();
                let hold = self.load.hold.draw(&mut worker.rng);
                worker.compute(hold);
                self.visits.set(visits + 1);
            });
            let gap = self.load.gap.draw(&mut worker.rng);
            worker.compute(gap);
        }

        fn check(&self, operations: u64, _: u64) {
            assert_eq!(self.visits.get(), operations, "updates were lost");
        }
    }

    turn.take(|| Contention { visits: Cell::new(0), lock: L::new(), load })
}

/// The same with nothing to guard, for a semaphore that lets in so many.
pub fn share_permits<L: Exclusive>(permits: usize, load: Load, turn: Turn) -> Sample {
    struct Pool<L> {
        semaphore: L,
        /// Out of the simulator's sight.
        free: std::cell::Cell<usize>,
        permits: usize,
        load: Load,
    }

    impl<L: Exclusive> Workload for Pool<L> {
        fn operate(&self, worker: &mut Worker) {
            self.semaphore.with(|| {
                worker.end_wait();
                self.free.update(|free| free.checked_sub(1).expect("too many were let in"));
                let hold = self.load.hold.draw(&mut worker.rng);
                worker.compute(hold);
                worker.catch_up();
                self.free.update(|free| free + 1);
            });
            let gap = self.load.gap.draw(&mut worker.rng);
            worker.compute(gap);
        }

        fn check(&self, _: u64, _: u64) {
            assert_eq!(self.free.get(), self.permits);
        }
    }

    turn.take(|| Pool { semaphore: L::new(), free: permits.into(), permits, load })
}

/// A reader-writer lock.
pub trait Shared: 'static {
    fn new() -> Self;
    fn reading(&self, section: impl FnOnce());
    fn writing(&self, section: impl FnOnce());
}

impl<R: RawRwLock + 'static> Shared for lock_api::RwLock<R, ()> {
    fn new() -> Self {
        Self::new(())
    }

    fn reading(&self, section: impl FnOnce()) {
        let _held = self.read();
        section();
    }

    fn writing(&self, section: impl FnOnce()) {
        let _held = self.write();
        section();
    }
}

pub fn mix<L: Shared>(mix: Mix, turn: Turn) -> Sample {
    #[repr(C)]
    struct Mixing<L> {
        writes: Cell<u64>,
        lock: L,
        mix: Mix,
    }

    impl<L: Shared> Workload for Mixing<L> {
        fn operate(&self, worker: &mut Worker) {
            let rng = &mut worker.rng;
            let (hold, gap) =
                self.mix.work.map_or((0, 0), |work| (work.hold.draw(rng), work.gap.draw(rng)));
            let is_write = self.mix.draws_write(rng);
            if is_write {
                worker.mispredict();
            }
            let section = || {
                worker.end_wait();
                let before = self.writes.get();
                worker.compute(hold);
                if is_write {
                    self.writes.set(before + 1);
                    worker.writes += 1;
                } else {
                    assert_eq!(self.writes.get(), before, "a read was torn");
                }
            };
            if is_write {
                self.lock.writing(section);
            } else {
                self.lock.reading(section);
            }
            worker.compute(gap);
        }

        fn check(&self, _: u64, writes: u64) {
            assert_eq!(self.writes.get(), writes, "writes were lost");
        }
    }

    turn.take(|| Mixing { writes: Cell::new(0), lock: L::new(), mix })
}

pub fn read_rcu(turn: Turn) -> Sample {
    struct Reading(Rcu<AtomicU64>);

    impl Workload for Reading {
        fn operate(&self, _: &mut Worker) {
            assert_eq!(self.0.read().load(Relaxed), 1);
        }

        /// Each read has checked itself.
        fn check(&self, _: u64, _: u64) {}
    }

    turn.take(|| Reading(Rcu::new(AtomicU64::new(1))))
}

pub trait Counter: Default + 'static {
    fn add_one(&self);
    fn total(&self) -> i64;
}

impl Counter for SloppyCounter {
    fn add_one(&self) {
        self.add(1);
    }

    fn total(&self) -> i64 {
        self.sum()
    }
}

/// Adds, with so many nanoseconds of other work between.
pub fn count<C: Counter>(gap: u32, turn: Turn) -> Sample {
    struct Counting<C>(C, u32);

    impl<C: Counter> Workload for Counting<C> {
        fn operate(&self, worker: &mut Worker) {
            self.0.add_one();
            worker.compute(self.1);
        }

        fn check(&self, operations: u64, _: u64) {
            assert_eq!(self.0.total().unsigned_abs(), operations, "adds were lost");
        }
    }

    turn.take(|| Counting(C::default(), gap))
}

/// Its values are cells, so that the lines of its entries move.
pub trait Map: FromIterator<(u64, Cell<u64>)> + 'static {
    fn get(&self, key: u64) -> u64;
    fn increment(&self, key: u64);
}

pub type OurMap = BucketMap<u64, Cell<u64>, FxBuildHasher>;

impl Map for OurMap {
    fn get(&self, key: u64) -> u64 {
        BucketMap::get(self, &key).expect("every key is there").get()
    }

    fn increment(&self, key: u64) {
        let value = self.get_mut(&key).expect("every key is there");
        value.set(value.get() + 1);
    }
}

/// Even lookups among `keys`, of which one in 50 changes the value.
pub fn look_up<M: Map>(keys: u64, turn: Turn) -> Sample {
    /// Nanoseconds to draw a key, hash it and probe for it, none of which the simulator sees.
    const PROBE: u32 = 8;

    struct Lookups<M>(M, u64);

    impl<M: Map> Workload for Lookups<M> {
        fn operate(&self, worker: &mut Worker) {
            let key = worker.rng.u64(..self.1);
            worker.compute(PROBE);
            if worker.rng.u32(..50) == 0 {
                self.0.increment(key);
                worker.writes += 1;
            } else {
                self.0.get(key);
            }
            worker.end_wait();
        }

        fn check(&self, _: u64, writes: u64) {
            assert_eq!(
                (0..self.1).map(|key| self.0.get(key)).sum::<u64>(),
                writes,
                "writes were lost"
            );
        }
    }

    turn.take(|| Lookups((0..keys).map(|key| (key, Cell::new(0))).collect::<M>(), keys))
}

/// A barrier.
pub trait Meeting: 'static {
    fn new(parties: usize) -> Self;
    /// Returns true to one thread of each round.
    fn meet(&self) -> bool;
}

impl Meeting for Barrier {
    fn new(parties: usize) -> Self {
        Self::new(parties)
    }

    fn meet(&self) -> bool {
        self.wait().is_leader()
    }
}

/// One that is made of a mutex and `notify_all`.
pub struct Broadcast {
    parties: usize,
    arrivals: Mutex<Cell<usize>>,
    is_full: Condvar,
}

impl Meeting for Broadcast {
    fn new(parties: usize) -> Self {
        Self { parties, arrivals: Mutex::default(), is_full: Condvar::new() }
    }

    fn meet(&self) -> bool {
        let mut arrivals = self.arrivals.lock();
        let arrived = arrivals.get() + 1;
        arrivals.set(arrived);
        let full = arrived.next_multiple_of(self.parties);
        if arrived == full {
            self.is_full.notify_all();
        }
        self.is_full.wait_while(&mut arrivals, |arrivals| arrivals.get() < full);
        arrived == full
    }
}

/// Rounds, in each of which a thread works for up to so many nanoseconds.
pub fn meet<M: Meeting>(most_work: u32, turn: Turn) -> Sample {
    const ROUNDS: u64 = 200;

    struct Rounds<M>(M, u32);

    impl<M: Meeting> Workload for Rounds<M> {
        fn operate(&self, worker: &mut Worker) {
            worker.writes += u64::from(self.0.meet());
            worker.end_wait();
            let work = worker.rng.u32(..=self.1);
            worker.compute(work);
        }

        fn check(&self, _: u64, leaders: u64) {
            assert_eq!(leaders, ROUNDS, "each round has one leader");
        }

        fn rounds(&self) -> Option<u64> {
            Some(ROUNDS)
        }
    }

    turn.take(|| Rounds(M::new(turn.threads), most_work))
}
