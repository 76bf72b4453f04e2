//! Runs a model under each `Plan` (a setting of the modelled fences, clock and wake order), and
//! provides data on which loom detects races.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use loom::cell::UnsafeCell;
use loom::sync::mpsc;
use loom::thread::JoinHandle;
use sync_raw::internal::sys;
use sync_raw::internal::sys::model::{Plan, Plans};

#[derive(Clone, Copy)]
pub struct Search {
    /// How many times loom may switch away from a thread that could have gone on.
    preemptions: usize,
    /// How many stale reads and spurious returns one execution may have.
    faults: usize,
    plans: Plans,
}

pub const TWO_THREADS: Search = Search { preemptions: 3, faults: 2, plans: Plans::All };
pub const THREE_THREADS: Search = Search { preemptions: 2, faults: 1, plans: Plans::Corners };
/// For the locks that the other types are built on. The plans vary what these locks' own logic
/// depends on, so all plans are run.
pub const THREE_THREADS_ALL_PLANS: Search = Search { preemptions: 2, faults: 1, plans: Plans::All };

/// For races that need two waiters to be stopped at the right moments.
pub const THREE_THREADS_DEEP: Search = Search { preemptions: 3, faults: 2, plans: Plans::Corners };

pub fn check(search: Search, model: impl Fn() + Copy + Send + Sync + 'static) {
    Plan::for_each(search.plans, |plan| check_plan(plan, search, model));
}

fn check_plan(plan: Plan, search: Search, model: impl Fn() + Send + Sync + 'static) {
    println!("{plan:?}");
    let executions = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&executions);
    let mut builder = loom::model::Builder::new();
    // `LOOM_MAX_PREEMPTIONS` can deepen the search, but nothing in the environment cuts it short.
    builder.preemption_bound = builder.preemption_bound.max(Some(search.preemptions));
    builder.max_duration = None;
    builder.max_permutations = None;
    builder.check(move || {
        counter.fetch_add(1, Relaxed);
        sys::model::allow_faults(search.faults);
        model();
    });
    println!("    {} executions", executions.load(Relaxed));
}

/// Runs `work` on a new thread. `Rc` will do, as loom's threads are coroutines, and unlike loom's
/// `Arc` it orders nothing.
pub fn spawn<S: 'static, R: 'static>(
    shared: &Rc<S>,
    work: impl FnOnce(&S) -> R + 'static,
) -> Task<R> {
    let shared = Rc::clone(shared);
    Task(loom::thread::spawn(move || work(&shared)))
}

/// Like [`spawn`], but returns only once the new thread has reached its first futex sleep. The
/// thread runs `handler` in place of that sleep.
pub fn spawn_sleeper<S: 'static, R: 'static>(
    shared: &Rc<S>,
    work: impl FnOnce(&S) -> R + 'static,
    handler: impl FnOnce() + 'static,
) -> Task<R> {
    let (arrive, arrived) = mpsc::channel();
    let task = spawn(shared, move |shared| {
        sys::model::interrupt_after(0, move || {
            arrive.send(()).unwrap();
            handler();
        });
        work(shared)
    });
    arrived.recv().unwrap();
    task
}

#[must_use]
pub struct Task<R>(JoinHandle<R>);

impl<R> Task<R> {
    pub fn join(self) -> R {
        self.0.join().unwrap()
    }
}

/// A counter that is not atomic. loom fails the model if a write to it races with another access.
#[derive(Default)]
pub struct Tally(UnsafeCell<usize>);

impl Tally {
    pub fn add(&self) {
        // SAFETY: loom panics instead of letting accesses race.
        self.0.with_mut(|value| unsafe { *value += 1 });
    }

    pub fn get(&self) -> usize {
        // SAFETY: as in `add`.
        self.0.with(|value| unsafe { *value })
    }
}
