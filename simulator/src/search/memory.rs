//! The language's memory model: which stores a load may read, and which accesses to a cell race.
//!
//! Each atomic keeps its latest stores. A load may take any that nothing rules out, so a store can stay unseen past
//! its thread's later loads, as in a store buffer, and also in the further ways that Arm allows. Stores take effect in the
//! order in which they ran, and so do `SeqCst` operations. A failed exchange reads the newest, as on real machines. Each thread has two vector clocks:
//!
//! | Clock | Decides | Grows by |
//! | --- | --- | --- |
//! | `before` | whether two accesses to a cell race | an Acquire that reads from a Release |
//! | `seen` | which stores are too old for a load | the same, and fences |
//!
//! So a fence orders no access to a cell here. That is stricter than the language, and is how ThreadSanitizer sees it.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

use fastrand::Rng;
use rustc_hash::FxHashMap;
use sync_raw::internal::sys::simulated::Event;

use super::conditions::Conditions;
use super::{MOST_THREADS, Nanos, Site};

/// The order of `SeqCst` operations has a place in each clock, as if it were a thread.
const SEQ_CST: usize = MOST_THREADS;
const MOST_STORES: usize = 8;

/// A count of steps for each thread.
#[derive(Clone, Copy, Default)]
struct Clock([u32; SEQ_CST + 1]);

impl Clock {
    const NEVER: Self = Self([u32::MAX; _]);

    fn join(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own = other.max(*own));
    }

    fn has_reached_any_of(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).any(|(&own, other)| own >= other)
    }
}

#[derive(Clone, Copy, Default)]
struct View {
    before: Clock,
    seen: Clock,
}

impl View {
    fn join(&mut self, other: &Self) {
        self.before.join(&other.before);
        self.seen.join(&other.seen);
    }
}

#[derive(Default)]
struct Thread {
    view: View,
    /// What its next fence will acquire.
    pending: Clock,
    /// What its last fence has released to every later store.
    fenced: Clock,
}

/// One step of one thread.
#[derive(Clone, Copy)]
pub struct Step {
    pub thread: usize,
    pub site: Site,
    count: u32,
}

struct Store {
    bits: u64,
    at: Nanos,
    /// There is none for an atomic's first value.
    step: Option<Step>,
    released: View,
    /// When each thread first wrote or read it.
    met: Clock,
}

#[derive(Default)]
struct CellUse {
    write: Option<Step>,
    reads: Vec<Step>,
}

/// The earlier of two accesses that nothing orders.
pub struct Race(pub Step);

#[derive(Default)]
pub struct Memory {
    threads: [Thread; MOST_THREADS],
    /// The latest stores of each, oldest first.
    atomics: FxHashMap<usize, VecDeque<Store>>,
    cells: FxHashMap<usize, CellUse>,
    /// All that any thread had seen at a fence.
    fenced: Clock,
    seq_cst_count: u32,
}

/// What [`Memory::apply`] needs to choose a store.
pub struct Moment<'a> {
    pub thread: usize,
    pub site: Site,
    pub now: Nanos,
    pub conditions: &'a Conditions,
    pub rng: &'a mut Rng,
}

impl Memory {
    /// Returns the older value that a load is to give, if any.
    pub fn apply(
        &mut self,
        address: usize,
        event: Event,
        mut at: Moment<'_>,
    ) -> Result<Option<u64>, Race> {
        let step = Step { thread: at.thread, site: at.site, count: self.tick(at.thread) };
        match event {
            Event::Load { newest, order } => {
                self.open(address, newest);
                let age = self.choose_age(address, order, &mut at);
                let (bits, _) = self.read(address, age, order, step);
                return Ok(Some(bits).filter(|&bits| bits != newest));
            }
            Event::FailedUpdate { newest, order } => {
                self.open(address, newest);
                self.read(address, 0, order, step);
            }
            Event::Store { old, new, order } => {
                self.open(address, old);
                self.write(address, new, order, View::default(), step, at.now);
            }
            Event::Update { old, new, order } => {
                self.open(address, old);
                // An update passes on what the store before it released.
                let (_, released) = self.read(address, 0, order, step);
                self.write(address, new, order, released, step, at.now);
            }
            Event::Fence(order) => self.fence(at.thread, order),
            Event::Read | Event::Write => self.use_cell(address, event, step)?,
            Event::Retire => {
                let stores = self.atomics.remove(&address).unwrap_or_default();
                self.check_after(stores.iter().filter_map(|store| store.step), step)?;
            }
        }
        Ok(None)
    }

    fn tick(&mut self, thread: usize) -> u32 {
        let view = &mut self.threads[thread].view;
        view.before.0[thread] += 1;
        view.seen.0[thread] += 1;
        view.before.0[thread]
    }

    /// The kernel has read a futex word for `thread`, which from now on sees no older value there. It orders nothing else.
    pub fn compare(&mut self, address: usize, thread: usize) {
        // A step of its own, or a thread that has acquired only the one before would count as having seen it.
        let count = self.tick(thread);
        if let Some(newest) = self.atomics.get_mut(&address).and_then(VecDeque::back_mut) {
            newest.met.0[thread] = newest.met.0[thread].min(count);
        }
    }

    /// Nothing reports a new atomic, which on a stack may take the address of an old one. But its value gives it away.
    fn open(&mut self, address: usize, newest: u64) {
        let stores = self.atomics.entry(address).or_default();
        if stores.back().is_none_or(|store| store.bits != newest) {
            stores.clear();
            let (released, met) = (View::default(), Clock::NEVER);
            stores.push_back(Store { bits: newest, at: 0, step: None, released, met });
        }
    }

    /// How many of the latest stores a load misses.
    fn choose_age(&self, address: usize, order: Ordering, at: &mut Moment<'_>) -> usize {
        let mut seen = self.threads[at.thread].view.seen;
        if order == SeqCst {
            seen.join(&self.fenced);
            seen.0[SEQ_CST] = self.seq_cst_count;
        }
        let can_be_missed = |store: &&Store| {
            at.now < store.at + at.conditions.buffering && !seen.has_reached_any_of(&store.met)
        };
        let oldest = self.atomics[&address].iter().skip(1).rev().take_while(can_be_missed).count();
        if oldest > 0 && at.conditions.stale_loads.strikes(at.rng) {
            at.rng.usize(1..=oldest)
        } else {
            0
        }
    }

    fn read(&mut self, address: usize, age: usize, order: Ordering, step: Step) -> (u64, View) {
        let stores = self.atomics.get_mut(&address).expect("it is open");
        let store = stores.iter_mut().nth_back(age).expect("it has that many");
        store.meet(step, order, &mut self.seq_cst_count);
        let own = &mut self.threads[step.thread];
        match order {
            Acquire | AcqRel | SeqCst => own.view.join(&store.released),
            _ => own.pending.join(&store.released.seen),
        }
        (store.bits, store.released)
    }

    fn write(
        &mut self,
        address: usize,
        bits: u64,
        order: Ordering,
        mut released: View,
        step: Step,
        at: Nanos,
    ) {
        let own = &self.threads[step.thread];
        match order {
            Release | AcqRel | SeqCst => released.join(&own.view),
            _ => released.seen.join(&own.fenced),
        }
        let mut store = Store { bits, at, step: Some(step), released, met: Clock::NEVER };
        store.meet(step, order, &mut self.seq_cst_count);
        let stores = self.atomics.get_mut(&address).expect("it is open");
        if stores.len() == MOST_STORES {
            stores.pop_front();
        }
        stores.push_back(store);
    }

    fn fence(&mut self, thread: usize, order: Ordering) {
        let Thread { view: View { seen, .. }, pending, fenced } = &mut self.threads[thread];
        if order != Release {
            seen.join(pending);
        }
        if order == SeqCst {
            seen.join(&self.fenced);
            seen.0[SEQ_CST] = self.seq_cst_count;
            self.fenced = *seen;
        }
        if order != Acquire {
            *fenced = *seen;
        }
    }

    fn use_cell(&mut self, address: usize, event: Event, step: Step) -> Result<(), Race> {
        let mut cell = self.cells.remove(&address).unwrap_or_default();
        self.check_after(cell.write, step)?;
        if event == Event::Write {
            self.check_after(cell.reads.drain(..), step)?;
            cell.write = Some(step);
        } else {
            cell.reads.retain(|read| read.thread != step.thread);
            cell.reads.push(step);
        }
        self.cells.insert(address, cell);
        Ok(())
    }

    fn check_after(&self, earlier: impl IntoIterator<Item = Step>, step: Step) -> Result<(), Race> {
        let before = &self.threads[step.thread].view.before;
        let unordered =
            earlier.into_iter().find(|earlier| earlier.count > before.0[earlier.thread]);
        unordered.map_or(Ok(()), |earlier| Err(Race(earlier)))
    }
}

impl Store {
    fn meet(&mut self, step: Step, order: Ordering, seq_cst_count: &mut u32) {
        self.met.0[step.thread] = self.met.0[step.thread].min(step.count);
        if order == SeqCst {
            *seq_cst_count += 1;
            self.met.0[SEQ_CST] = self.met.0[SEQ_CST].min(*seq_cst_count);
        }
    }
}
