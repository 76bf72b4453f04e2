//! The guard of a monitor, and waiting for a predicate while holding it.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::time::{Duration, Instant};
use std::{fmt, mem};

use sync_raw::internal::GuardState;
use sync_raw::internal::wait::Deadline;

use super::{Monitor, WaitOutcome};

/// Holds a [`Monitor`] until it is dropped.
#[must_use = "the monitor is left as soon as this is dropped"]
pub struct MonitorGuard<'a, T> {
    pub(super) monitor: &'a Monitor<T>,
    /// Makes the guard `Sync` only if `T` is.
    marker: PhantomData<(&'a mut T, GuardState)>,
}

impl<'a, T> MonitorGuard<'a, T> {
    #[inline]
    pub(super) fn new(monitor: &'a Monitor<T>, _: GuardState) -> Self {
        Self { monitor, marker: PhantomData }
    }

    /// Returns with `predicate` true, letting other threads in for as long as it is not.
    #[inline]
    #[track_caller]
    pub fn wait_until(&mut self, predicate: impl FnMut(&T) -> bool + Send) {
        self.wait(predicate, Deadline::NEVER);
    }

    /// [`wait_until`](Self::wait_until), giving up after `timeout`. Either way it returns inside
    /// the monitor, with the value of `predicate`.
    #[must_use = "the predicate may be false"]
    #[track_caller]
    pub fn wait_until_for(
        &mut self,
        predicate: impl FnMut(&T) -> bool + Send,
        timeout: Duration,
    ) -> bool {
        self.wait(predicate, Deadline::after(timeout))
    }

    /// [`wait_until_for`](Self::wait_until_for), with a deadline.
    #[must_use = "the predicate may be false"]
    #[track_caller]
    pub fn wait_until_deadline(
        &mut self,
        predicate: impl FnMut(&T) -> bool + Send,
        deadline: Instant,
    ) -> bool {
        self.wait(predicate, Deadline::at(deadline))
    }

    #[inline]
    #[track_caller]
    fn wait(&mut self, mut predicate: impl FnMut(&T) -> bool + Send, deadline: Deadline) -> bool {
        predicate(self) || self.wait_for_predicate(&mut predicate, deadline) || {
            self.monitor.reenter();
            predicate(self)
        }
    }

    /// Like [`wait`](Self::wait), but after a timeout it does not enter the monitor again, and so
    /// returns `None` on time.
    pub(super) fn hold_when(
        mut self,
        predicate: &mut (impl FnMut(&T) -> bool + Send),
        deadline: Deadline,
    ) -> Option<Self> {
        if predicate(&self) || self.wait_for_predicate(predicate, deadline) {
            return Some(self);
        }
        // This thread no longer holds the monitor, so the guard must not leave it.
        mem::forget(self);
        None
    }

    /// Leaves the monitor, and returns true once this thread holds it again with `predicate` true.
    /// If the deadline passes first, returns false *without* the monitor. It unwinds only while
    /// holding the monitor.
    fn wait_for_predicate(
        &mut self,
        predicate: &mut (impl FnMut(&T) -> bool + Send),
        deadline: Deadline,
    ) -> bool {
        let monitor = self.monitor;
        loop {
            // SAFETY: this guard holds the monitor, and is borrowed mutably.
            let leave = || unsafe { monitor.leave() };
            match monitor.wait_for_predicate(
                monitor.predicate_waiters.lock(),
                predicate,
                deadline,
                leave,
            ) {
                WaitOutcome::HandedOff(waiter) => {
                    waiter.resume_panic();
                    return true;
                }
                WaitOutcome::TimedOut => return false,
                WaitOutcome::Revoked(waiter) => {
                    monitor.reenter();
                    waiter.resume_panic();
                    if predicate(self) {
                        return true;
                    }
                }
            }
        }
    }
}

impl<T> Deref for MonitorGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the guard holds the monitor, except within calls that borrow it mutably.
        unsafe { &*self.monitor.data.get() }
    }
}

impl<T> DerefMut for MonitorGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`.
        unsafe { &mut *self.monitor.data.get() }
    }
}

impl<T> Drop for MonitorGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the guard holds the monitor, and ends here.
        unsafe { self.monitor.leave() };
    }
}

impl<T: fmt::Debug> fmt::Debug for MonitorGuard<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, formatter)
    }
}

impl<T: fmt::Display> fmt::Display for MonitorGuard<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, formatter)
    }
}
