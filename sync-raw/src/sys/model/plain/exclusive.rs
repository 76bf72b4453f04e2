//! An exclusive lock, made of an [`Object`] and loom's own mutex (the *gate*).
//!
//! An `Object` alone would be correct. But loom does not schedule a thread that is about to take
//! its mutex while another thread holds it, and that saves most of the executions. loom's mutex
//! alone would not do: loom suspends a thread that is about to call `try_lock` in the same way,
//! where a real try would fail. So tries query the `Object`.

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
    /// The holder's guard of `mutex`. It is leaked if the lock is dropped while held, since that
    /// may happen after loom's execution has ended.
    guard: Option<ManuallyDrop<loom::sync::MutexGuard<'static, ()>>>,
    /// The threads that are about to take `mutex`.
    arriving: Vec<loom::thread::Thread>,
    /// Earlier values of `mutex`, whose holders panicked. They stay locked for ever.
    retired: Vec<Arc<LoomMutex>>,
}

// SAFETY: all of loom's threads run on one OS thread, and loom's types panic on any other.
unsafe impl Send for Gate {}

impl Exclusive {
    fn gate(&self) -> MutexGuard<'_, Gate> {
        self.gate.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Marks the lock as held, and stores `guard`, which must be a guard of the gate's `mutex`.
    fn keep(&self, guard: loom::sync::MutexGuard<'_, ()>) {
        *self.object.state() = State::Held;
        // SAFETY: the gate keeps that mutex alive for as long as it stores the guard.
        let guard = unsafe {
            mem::transmute::<loom::sync::MutexGuard<'_, ()>, loom::sync::MutexGuard<'static, ()>>(
                guard,
            )
        };
        self.gate().guard = Some(ManuallyDrop::new(guard));
    }

    /// Returns false if the call has timed out.
    #[track_caller]
    pub(super) fn acquire(&self, deadline: Deadline) -> bool {
        if unwinding::after_deadlock() {
            true
        } else if deadline == Deadline::NEVER {
            // These tries fail. They conflict with the acquisitions whose holders panicked, which
            // makes loom also try this call before those.
            let retired = self.gate().retired.clone();
            retired.iter().for_each(|mutex| drop(mutex.try_lock()));
            while !self.arrive() && !unwinding::after_deadlock() {}
            true
        } else if self.is_held() {
            time_out(deadline);
            false
        } else {
            // Setting the state makes this thread the holder. If another thread takes the gate's
            // mutex first, `arrive` sees `Held` and unlocks that mutex at once.
            *self.object.state() = State::Held;
            let mutex = Arc::clone(&self.gate().mutex);
            self.keep(mutex.lock().expect("it is never poisoned"));
            true
        }
    }

    /// One attempt of a blocking acquisition. Returns whether the caller now holds the lock. If
    /// not, the caller must call this again.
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
            // Dropping the guard would poison loom's mutex, and every later lock of it would panic.
            // So leak the guard and install a new mutex. Threads that were about to take the old
            // one are unparked, fail their `try_lock`, and arrive again.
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
        *self.object.query() == State::Held
    }

    /// Called by the holder. If a thread is waiting, unlocks and locks again.
    #[track_caller]
    pub(super) fn bump(&self) {
        drop(self.object.query());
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
