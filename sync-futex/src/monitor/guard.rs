//! Being inside a monitor.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::time::{Duration, Instant};
use std::{fmt, mem};

use sync_raw::internal::GuardState;
use sync_raw::internal::wait::Deadline;

use super::{Monitor, Watched};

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

    /// [`wait_until`](Self::wait_until), giving up after `timeout`. Either way it returns inside the
    /// monitor, with the value of `predicate`.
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
        predicate(self) || self.watch(&mut predicate, deadline) || {
            self.monitor.reenter();
            predicate(self)
        }
    }

    /// Like [`wait`](Self::wait), but a timeout ends outside the monitor, and so on time.
    pub(super) fn keep_when(
        mut self,
        predicate: &mut (impl FnMut(&T) -> bool + Send),
        deadline: Deadline,
    ) -> Option<Self> {
        if predicate(&self) || self.watch(predicate, deadline) {
            return Some(self);
        }
        mem::forget(self);
        None
    }

    /// Returns false, *outside* the monitor, if the deadline came first. It unwinds only inside.
    fn watch(
        &mut self,
        predicate: &mut (impl FnMut(&T) -> bool + Send),
        deadline: Deadline,
    ) -> bool {
        let monitor = self.monitor;
        loop {
            // SAFETY: this guard holds the monitor, and is borrowed mutably.
            let leave = || unsafe { monitor.leave() };
            match monitor.watch(monitor.watching.lock(), predicate, deadline, leave) {
                Watched::Passed(watcher) => {
                    watcher.resume_panic();
                    return true;
                }
                Watched::TimedOut => return false,
                Watched::CameLate(watcher) => {
                    monitor.reenter();
                    watcher.resume_panic();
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
