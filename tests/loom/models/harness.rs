//! Runs a model under every plan, and gives it data whose races loom can see.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use loom::cell::UnsafeCell;
use loom::thread::JoinHandle;
use sync_raw::shim::Plan;

/// How many times loom may switch away from a thread that could have gone on.
#[derive(Clone, Copy)]
pub struct Preemptions(pub usize);

pub const TWO_THREADS: Preemptions = Preemptions(3);
pub const THREE_THREADS: Preemptions = Preemptions(2);

pub fn check(bound: Preemptions, model: impl Fn() + Copy + Send + Sync + 'static) {
    Plan::for_each(|plan| check_plan(plan, bound, model));
}

fn check_plan(plan: Plan, bound: Preemptions, model: impl Fn() + Send + Sync + 'static) {
    println!("{plan:?}");
    let executions = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&executions);
    let mut builder = loom::model::Builder::new();
    // `LOOM_MAX_PREEMPTIONS` can deepen the search, but nothing in the environment cuts it short.
    builder.preemption_bound = builder.preemption_bound.max(Some(bound.0));
    builder.max_duration = None;
    builder.max_permutations = None;
    builder.check(move || {
        counter.fetch_add(1, Relaxed);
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

#[must_use]
pub struct Task<R>(JoinHandle<R>);

impl<R> Task<R> {
    pub fn join(self) -> R {
        self.0.join().unwrap()
    }
}

/// A number that loom fails on unless all accesses that include a write are ordered.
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
