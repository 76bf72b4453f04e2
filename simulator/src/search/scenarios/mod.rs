//! What the threads do to each type, and what must hold meanwhile.
//!
//! A scenario keeps its own account of who holds what, in std's cells, which the search neither sees nor preempts at.

mod channel;
mod keyed;
mod meetings;
mod mutexes;
mod queues;
mod rcu;
mod rwlocks;
mod scenario;
mod semaphore;
mod starvation;
mod tokens;
mod wants;

use std::rc::Rc;

use fastrand::Rng;
use sync_kit::spin::{RawMcsMutex, RawTasMutex, RawTicketMutex, RawTtasMutex};
use sync_kit::{
    RawFairMutex, RawMutex, RawPiMutex, RawRwLock, RawRwLockRecursive, RawShardedRwLock,
};
use sync_raw::internal::sys::simulated;

use self::scenario::Scenario;
use super::actor::{Actor, Habits};
use super::conditions::{Climate, Conditions};
use super::scheduler::Scheduler;
use crate::heap;

/// Makes a scenario for so many threads.
type Build = fn(&mut Rng, usize) -> Rc<dyn Scenario>;

#[derive(Clone, Copy)]
pub struct Entry {
    pub name: &'static str,
    pub climate: Climate,
    pub build: Build,
    /// How many are run unless the command says otherwise.
    pub seeds: u64,
}

const fn rough(name: &'static str, build: Build) -> Entry {
    Entry { name, climate: Climate::Rough, build, seeds: 10_000 }
}

const fn calm(name: &'static str, build: Build) -> Entry {
    Entry { name, climate: Climate::Calm, build, seeds: 10_000 }
}

pub const ALL: &[Entry] = &[
    rough("mutex", mutexes::build::<RawMutex>).with_seeds(40_000),
    rough("fair-mutex", mutexes::build::<RawFairMutex>),
    rough("pi-mutex", mutexes::build::<RawPiMutex>),
    rough("tas-mutex", mutexes::build::<RawTasMutex>),
    rough("ttas-mutex", mutexes::build::<RawTtasMutex>),
    rough("ticket-mutex", mutexes::build::<RawTicketMutex>),
    rough("mcs-mutex", mutexes::build::<RawMcsMutex>),
    rough("hand-offs", mutexes::hand_offs).with_seeds(40_000),
    rough("nested-mutexes", mutexes::nested),
    rough("rwlock", rwlocks::build::<RawRwLock>).with_seeds(150_000),
    rough("recursive-rwlock", rwlocks::build::<RawRwLockRecursive>).with_seeds(30_000),
    rough("sharded-rwlock", rwlocks::build::<RawShardedRwLock>).with_seeds(80_000),
    rough("semaphore", semaphore::barging).with_seeds(30_000),
    rough("fair-semaphore", semaphore::fair),
    rough("condvar", tokens::condvar),
    rough("any-condvar", tokens::any_condvar),
    rough("monitor", tokens::monitor),
    rough("barrier", meetings::barrier),
    rough("once", meetings::once),
    rough("bounded-queue", queues::bounded_queue).with_seeds(30_000),
    rough("channel", channel::buffered).with_seeds(30_000),
    rough("rendezvous", channel::rendezvous).with_seeds(30_000),
    rough("two-lock-queue", queues::two_lock_queue),
    rough("list", keyed::list),
    rough("map", keyed::map),
    rough("rcu", rcu::build),
    calm("starving-mutex", starvation::mutex),
    calm("starving-rwlock", starvation::rwlock::<RawRwLock>),
    calm("starving-sharded-rwlock", starvation::rwlock::<RawShardedRwLock>),
    calm("starving-semaphore", starvation::semaphore),
    calm("starving-monitor", starvation::monitor),
    calm("starving-queue", starvation::queue),
];

impl Entry {
    /// For a type with many paths, or short runs.
    const fn with_seeds(self, seeds: u64) -> Self {
        Self { seeds, ..self }
    }

    /// The machine for one `seed`, and the source of the run's other choices.
    pub fn prepare(&self, seed: u64, trace_length: usize) -> (Rc<Scheduler>, Rng) {
        let mut rng = Rng::with_seed(seed);
        let conditions = Conditions::draw(&mut rng, self.climate);
        (Scheduler::new(conditions, rng.fork(), trace_length), rng)
    }

    pub fn run(&self, scheduler: &Rc<Scheduler>, mut rng: Rng) -> Result<(), String> {
        let run = || {
            // The first id of a process reads the clock, which would be one more step in one run.
            sync_raw::internal::thread::fresh_id();
            let (habits, seed) = (Habits::draw(&mut rng), rng.u64(..));
            let scenario = (self.build)(&mut rng, scheduler.conditions.threads);
            let (own, own_scheduler) = (Rc::clone(&scenario), Rc::clone(scheduler));
            let act = move |index: usize| {
                let rng = Rng::with_seed(seed.wrapping_add(index as u64));
                own.act(&mut Actor { index, rng, habits, scheduler: Rc::clone(&own_scheduler) });
            };
            scheduler.run(act, |thread| scenario.could_go_on(thread))?;
            scenario.fault_at_the_end().map_or(Ok(()), Err)
        };
        heap::without_reuse(|| simulated::run_on(&**scheduler, run))
    }
}
