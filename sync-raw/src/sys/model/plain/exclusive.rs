//! A lock for one holder, on loom's own mutex.
//!
//! An [`Object`] alone would do. But a thread that is about to take loom's mutex is not scheduled while another has it, and
//! that saves most of the executions. It cannot be all there is, since it holds up a try in the same way.

use std::mem::{self, ManuallyDrop};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fmt, thread};

use super::super::unwinding;
use super::caller::{own_handle, time_out};
use super::object::Object;
use crate::wait::Deadline;

type LoomMutex = loom::sync::Mutex<()>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    Free,
    Held,
}

#[derive(Default)]
pub(super) struct Exclusive {
    object: Object<State>,
    gate: Mutex<Gate>,
}

#[derive(Default)]
struct Gate {
    mutex: Arc<LoomMutex>,
    /// It borrows `mutex`. It is leaked if the lock is dropped, which may be after loom's execution.
    guard: Option<ManuallyDrop<loom::sync::MutexGuard<'static, ()>>>,
    /// Those who are about to take `mutex`.
    arriving: Vec<loom::thread::Thread>,
    /// Earlier mutexes, which stay locked for good.
    retired: Vec<Arc<LoomMutex>>,
}

// SAFETY: loom's threads are all on one thread of the system, and loom's types panic on any other.
unsafe impl Send for Gate {}

impl Exclusive {
    fn gate(&self) -> MutexGuard<'_, Gate> {
        self.gate.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `guard` must be of the gate's mutex.
    fn keep(&self, guard: loom::sync::MutexGuard<'_, ()>) {
        *self.object.state() = State::Held;
        // SAFETY: the gate keeps that mutex for as long as it keeps the guard.
        let guard = unsafe {
            mem::transmute::<loom::sync::MutexGuard<'_, ()>, loom::sync::MutexGuard<'static, ()>>(
                guard,
            )
        };
        self.gate().guard = Some(ManuallyDrop::new(guard));
    }

    /// Returns false if it has timed out.
    #[track_caller]
    pub(super) fn acquire(&self, deadline: Deadline) -> bool {
        if unwinding::after_deadlock() {
            true
        } else if deadline == Deadline::NEVER {
            // These fail, and make loom try this call before the holds that ended in a panic.
            let retired = self.gate().retired.clone();
            retired.iter().for_each(|mutex| drop(mutex.try_lock()));
            while !self.arrive() && !unwinding::after_deadlock() {}
            true
        } else if self.is_held() {
            time_out(deadline);
            false
        } else {
            // The lock is this thread's from here on. Whoever passes the gate first leaves it again at once.
            *self.object.state() = State::Held;
            let mutex = Arc::clone(&self.gate().mutex);
            self.keep(mutex.lock().expect("it is never poisoned"));
            true
        }
    }

    /// Returns whether it has the lock. If not, it is time to arrive again.
    #[track_caller]
    fn arrive(&self) -> bool {
        self.object.announce();
        if *self.object.state() == State::Held {
            self.object.block_until(|&state| state == State::Free);
            return false;
        }
        let (mutex, own) = (Arc::clone(&self.gate().mutex), own_handle());
        self.gate().arriving.extend(own.clone());
        let guard = mutex.try_lock().ok();
        self.gate()
            .arriving
            .retain(|thread| own.as_ref().is_none_or(|own| thread.id() != own.id()));
        let guard = guard.filter(|_| *self.object.state() == State::Free);
        guard.map(|guard| self.keep(guard)).is_some()
    }

    #[track_caller]
    pub(super) fn release(&self) {
        if unwinding::after_deadlock() {
            return;
        }
        self.object.announce();
        let guard = self.gate().guard.take().expect("only a lock that is held can be unlocked");
        if thread::panicking() {
            // The guard would poison loom's mutex, which then panics for good. So a new one takes over, and the tries of
            // those who were arriving at the old one fail.
            let mutex = Arc::<LoomMutex>::default();
            drop(mutex.lock());
            let gate = &mut *self.gate();
            gate.retired.push(mem::replace(&mut gate.mutex, mutex));
            mem::take(&mut gate.arriving).iter().for_each(loom::thread::Thread::unpark);
        } else {
            drop(ManuallyDrop::into_inner(guard));
        }
        self.object.change(|state| *state = State::Free);
    }

    #[track_caller]
    pub(super) fn is_held(&self) -> bool {
        *self.object.ask() == State::Held
    }

    /// For the holder. It lets go for a moment if a thread is waiting.
    #[track_caller]
    pub(super) fn bump(&self) {
        drop(self.object.ask());
        if self.object.has_blocked() || !self.gate().arriving.is_empty() {
            self.release();
            self.acquire(Deadline::NEVER);
        }
    }
}

impl fmt::Debug for Exclusive {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.object.fmt(formatter)
    }
}
