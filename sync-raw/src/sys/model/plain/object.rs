//! A state that changes in single steps of loom's, and on which threads can block.
//!
//! | Call | loom tries it before and after | Orders memory |
//! | --- | --- | --- |
//! | `step` | every other `step` | after all earlier releases |
//! | `ask` | every `announce`, and every other `ask` | no |
//! | `announce` | every `ask` | no |
//! | `release`, which announces | every `ask` | before all later steps |
//!
//! A thread that would only block cannot tell when a release came, so loom need not try both orders. A try can, so it
//! asks, and every other call announces itself. Without tries, an announcement costs no executions.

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
    /// It is only ever read. To lock it is a step, and to drop its guard releases memory without being one.
    turn: Arc<RwLock<()>>,
    /// It is never written. To announce is to load it, and to ask is to fail to exchange it.
    probe: AtomicBool,
}

#[derive(Default)]
struct Threads {
    blocked: Vec<Arc<Parker>>,
    /// Each thread's guard from its last step, unless it has released since.
    guards: Vec<(ThreadId, Guard)>,
    has_been_asked: bool,
}

/// Dropping this leaks the guard, since an object may outlive loom's execution.
struct Guard(mem::ManuallyDrop<RwLockReadGuard<'static, ()>>);

// SAFETY: loom's threads are all on one thread of the system, and loom's types panic on any other.
unsafe impl Send for Guard {}

impl<S> Object<S> {
    pub(super) fn new(state: S) -> Self {
        let (turn, probe) = (Arc::default(), AtomicBool::new(false));
        Self { state: Mutex::new(state), threads: Mutex::default(), turn, probe }
    }

    /// Looks at the state behind loom's back.
    pub(super) fn state(&self) -> MutexGuard<'_, S> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn threads(&self) -> MutexGuard<'_, Threads> {
        self.threads.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the state as a part of the thread's last step.
    pub(super) fn change<R>(&self, change: impl FnOnce(&mut S) -> R) -> R {
        let result = change(&mut self.state());
        if !unwinding::after_deadlock() {
            mem::take(&mut self.threads().blocked).iter().for_each(|parker| parker.unpark());
        }
        result
    }

    #[track_caller]
    fn take_turn(&self) -> Guard {
        // SAFETY: a guard is used only through `self`, which keeps the lock in place.
        let turn: &'static RwLock<()> = unsafe { &*Arc::as_ptr(&self.turn) };
        Guard(mem::ManuallyDrop::new(turn.read().expect("nobody writes")))
    }

    #[track_caller]
    pub(super) fn step(&self) {
        if !unwinding::after_deadlock() {
            let (guard, own) = (self.take_turn(), own_id());
            let guards = &mut self.threads().guards;
            guards.retain(|&(thread, _)| Some(thread) != own);
            guards.extend(own.map(|own| (own, guard)));
        }
    }

    /// Comes before a change that a try could notice, and after a try has got in the way.
    #[track_caller]
    pub(super) fn announce(&self) {
        if self.threads().has_been_asked {
            // loom remembers only the last load of the probe, and would not try a later ask before an earlier one.
            drop(self.ask());
        } else if !unwinding::after_deadlock() {
            self.probe.load(Relaxed);
        }
    }

    /// A look at the state whose result the caller will learn.
    #[track_caller]
    pub(super) fn ask(&self) -> MutexGuard<'_, S> {
        if !unwinding::after_deadlock() {
            let _ = self.probe.compare_exchange(true, true, Relaxed, Relaxed);
        }
        self.threads().has_been_asked = true;
        self.state()
    }

    #[track_caller]
    pub(super) fn release(&self, change: impl FnOnce(&mut S)) {
        if unwinding::after_deadlock() {
            return;
        }
        self.announce();
        let own = own_id();
        let kept =
            self.threads().guards.extract_if(.., |&mut (thread, _)| Some(thread) == own).next();
        let Guard(guard) = kept.map_or_else(|| self.take_turn(), |(_, guard)| guard);
        drop(mem::ManuallyDrop::into_inner(guard));
        self.change(change);
    }

    /// Takes no step. Another thread's [`change`](Self::change) ends it.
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
            // The model's own `unpark` was meant for a later `park`.
            loom::thread::current().unpark();
        }
    }

    pub(super) fn has_blocked(&self) -> bool {
        !self.threads().blocked.is_empty()
    }

    /// Waits until the state `admits` the caller, and makes it `enter` in the same step.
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

    /// The same, if that needs no waiting. A failure orders no memory.
    #[track_caller]
    pub(super) fn try_take(&self, admits: impl Fn(&S) -> bool, enter: impl FnOnce(&mut S)) -> bool {
        let is_admitted = admits(&self.ask());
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
