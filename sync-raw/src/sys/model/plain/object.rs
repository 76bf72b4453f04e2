//! A lock's state, which changes in single steps of loom's, and on which threads can block.
//!
//! loom does not see the state itself. Four calls tell loom which orders of the threads to try, and
//! what memory ordering there is:
//!
//! | Call | loom tries it before and after | Memory ordering |
//! | --- | --- | --- |
//! | `step` | every other `step` | acquires from every earlier `release` |
//! | `query` | every `announce`, and every other `query` | none |
//! | `announce` | every `query` | none |
//! | `release`, which announces | every `query` | releases to every later `step` |
//!
//! A blocking call has the same result whether it starts just before or just after a release, so
//! loom need not try both orders. A *try* (`try_lock`, a timed call, `is_locked`) can tell the
//! difference. So a try calls `query`, and the other calls `announce` themselves. In a model with
//! no tries, announcing adds no executions.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fmt, mem};

use loom::sync::atomic::AtomicBool;
use loom::sync::{RwLock, RwLockReadGuard};

use super::super::parking::Parker;
use super::super::thread::ThreadId;
use super::super::unwinding;
use super::caller::{own_handle, own_id};

pub(super) struct Object<S> {
    state: Mutex<S>,
    threads: Mutex<Threads>,
    /// Only ever read-locked, so it never blocks. Locking it is a step that acquires memory.
    /// Dropping the guard releases memory, and is not a step.
    step_lock: Arc<RwLock<()>>,
    /// Its value never changes. `announce` loads it, and `query` makes a compare-exchange that
    /// fails. To loom, loads conflict with compare-exchanges, but not with each other.
    probe: AtomicBool,
}

#[derive(Default)]
struct Threads {
    blocked: Vec<Arc<Parker>>,
    /// Each thread's guard of `step_lock` from its last step, unless it has called `release` since.
    guards: Vec<(ThreadId, Guard)>,
    has_been_queried: bool,
}

/// Dropping this leaks the guard. An object may outlive loom's execution, after which the guard
/// could not unlock.
struct Guard(mem::ManuallyDrop<RwLockReadGuard<'static, ()>>);

// SAFETY: all of loom's threads run on one OS thread, and loom's types panic on any other.
unsafe impl Send for Guard {}

impl<S> Object<S> {
    pub(super) fn new(state: S) -> Self {
        let (step_lock, probe) = (Arc::default(), AtomicBool::new(false));
        Self { state: Mutex::new(state), threads: Mutex::default(), step_lock, probe }
    }

    /// Gives access to the state. loom does not see this.
    pub(super) fn state(&self) -> MutexGuard<'_, S> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn threads(&self) -> MutexGuard<'_, Threads> {
        self.threads.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the state, and unparks all blocked threads so that they test it again. This is no
    /// step: to loom it is a part of the calling thread's last one.
    pub(super) fn change<R>(&self, change: impl FnOnce(&mut S) -> R) -> R {
        let result = change(&mut self.state());
        if !unwinding::after_deadlock() {
            mem::take(&mut self.threads().blocked).iter().for_each(|parker| parker.unpark());
        }
        result
    }

    #[track_caller]
    fn lock_for_step(&self) -> Guard {
        // SAFETY: the guard is used only through `self`, whose `Arc` keeps the lock alive and in
        // place.
        let step_lock: &'static RwLock<()> = unsafe { &*Arc::as_ptr(&self.step_lock) };
        Guard(mem::ManuallyDrop::new(step_lock.read().expect("nobody writes")))
    }

    #[track_caller]
    pub(super) fn step(&self) {
        if !unwinding::after_deadlock() {
            let (guard, own) = (self.lock_for_step(), own_id());
            let guards = &mut self.threads().guards;
            guards.retain(|&(thread, _)| Some(thread) != own);
            guards.extend(own.map(|own| (own, guard)));
        }
    }

    /// Call this before a change that a try could notice, and again before each new attempt, since
    /// a try may have got in first.
    #[track_caller]
    pub(super) fn announce(&self) {
        if self.threads().has_been_queried {
            // loom remembers only the last load of `probe`, so it would not try a later query
            // before an earlier announcement. A query in place of the load has no such gap.
            drop(self.query());
        } else if !unwinding::after_deadlock() {
            self.probe.load(Relaxed);
        }
    }

    /// Gives access to the state, for a try: a call whose result shows what the state was.
    #[track_caller]
    pub(super) fn query(&self) -> MutexGuard<'_, S> {
        if !unwinding::after_deadlock() {
            let _ = self.probe.compare_exchange(true, true, Relaxed, Relaxed);
        }
        self.threads().has_been_queried = true;
        self.state()
    }

    #[track_caller]
    pub(super) fn release(&self, change: impl FnOnce(&mut S)) {
        if unwinding::after_deadlock() {
            return;
        }
        self.announce();
        let own = own_id();
        let stored =
            self.threads().guards.extract_if(.., |&mut (thread, _)| Some(thread) == own).next();
        let Guard(guard) = stored.map_or_else(|| self.lock_for_step(), |(_, guard)| guard);
        drop(mem::ManuallyDrop::into_inner(guard));
        self.change(change);
    }

    /// Blocks until `is_over` holds for the state, testing it after each [`change`](Self::change)
    /// by another thread. This is no step.
    #[track_caller]
    pub(super) fn block_until(&self, is_over: impl Fn(&S) -> bool) {
        let mut has_taken_a_token = false;
        while !is_over(&self.state()) && !unwinding::after_deadlock() {
            if own_handle().is_none() {
                loom::thread::yield_now();
                continue;
            }
            let parker = Parker::new();
            self.threads().blocked.push(Arc::clone(&parker));
            parker.park();
            has_taken_a_token |= parker.cancel();
        }
        if has_taken_a_token {
            // `park` above consumed an `unpark` from the user's model, which was meant for a later
            // `park` of the user's. Put it back.
            loom::thread::current().unpark();
        }
    }

    pub(super) fn has_blocked(&self) -> bool {
        !self.threads().blocked.is_empty()
    }

    /// Waits until `admits` holds for the state, and applies `enter` to it in the same step.
    #[track_caller]
    pub(super) fn take(&self, admits: impl Fn(&S) -> bool, enter: impl FnOnce(&mut S)) {
        while !unwinding::after_deadlock() {
            self.announce();
            if admits(&self.state()) {
                self.step();
                if admits(&self.state()) {
                    return self.change(enter);
                }
            } else {
                self.block_until(&admits);
            }
        }
    }

    /// Like [`take`](Self::take), but returns false in place of waiting. A failure orders no
    /// memory.
    #[track_caller]
    pub(super) fn try_take(&self, admits: impl Fn(&S) -> bool, enter: impl FnOnce(&mut S)) -> bool {
        let is_admitted = admits(&self.query());
        if is_admitted {
            self.change(enter);
            self.step();
        }
        is_admitted
    }
}

impl<S: Default> Default for Object<S> {
    fn default() -> Self {
        Self::new(S::default())
    }
}

impl<S: fmt::Debug> fmt::Debug for Object<S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.state().fmt(formatter)
    }
}
