//! Stand-ins for std's mutex and condvar, for the models of the wait table (`sys::bucket`). The
//! condvar is built on the model's futex, since loom's own neither times out nor returns
//! spuriously.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::atomic::{AtomicU32, assert_unshared};
use super::futex;
use crate::sys::{FutexWord::Whole, Scope};

#[derive(Debug)]
pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

pub(crate) struct Guard<'a, T>(&'a Mutex<T>, loom::sync::MutexGuard<'a, T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(loom::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> Guard<'_, T> {
        Guard(self, self.0.lock().expect("no holder panics"))
    }

    pub(crate) fn try_lock(&self) -> Option<Guard<'_, T>> {
        self.0.try_lock().ok().map(|guard| Guard(self, guard))
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.1
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.1
    }
}

/// A futex word that counts the calls of `notify`.
#[derive(Debug)]
pub(crate) struct Condvar(AtomicU32);

impl Condvar {
    pub(crate) fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    /// `recheck` is the time after which the sleeper checks its word again without a notify. Under
    /// plans with full fences that timer never fires, so it cannot hide a lost wake-up.
    pub(crate) fn wait<'a, T>(
        &self,
        guard: Guard<'a, T>,
        deadline: Option<Instant>,
        recheck: Duration,
    ) -> Guard<'a, T> {
        let (mutex, seen) = (guard.0, self.0.load(Relaxed));
        drop(guard);
        let _ = futex::wait(Whole(&self.0), seen, Scope::Process, deadline, Some(recheck));
        mutex.lock()
    }

    #[track_caller]
    pub(crate) fn notify(&self) {
        self.0.fetch_add(1, Relaxed);
        let _ = futex::wake(Whole(&self.0), Scope::Process, 1);
    }
}

impl Drop for Condvar {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_unshared(&self.0);
        }
    }
}
