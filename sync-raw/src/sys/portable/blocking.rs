//! std's mutex and condvar, as the wait table uses them. Poisoning is ignored, since nothing
//! unwinds while holding the mutex.

use std::sync::{self, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

pub(crate) use std::sync::MutexGuard as Guard;

const MOMENT: Duration = Duration::from_micros(250);

#[derive(Debug)]
pub(crate) struct Mutex<T>(sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> Guard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Tries to lock, yielding between attempts, for up to [`MOMENT`]. The caller cannot block,
    /// because the holder may be the calling thread itself. Any other holder soon unlocks.
    pub(crate) fn try_lock(&self) -> Option<Guard<'_, T>> {
        let start = Instant::now();
        loop {
            let guard = self.0.try_lock().ok();
            if guard.is_some() || start.elapsed() > MOMENT {
                return guard;
            }
            thread::yield_now();
        }
    }
}

/// A condvar on which only one thread sleeps at a time.
#[derive(Debug)]
pub(crate) struct Condvar(sync::Condvar);

impl Condvar {
    pub(crate) const fn new() -> Self {
        Self(sync::Condvar::new())
    }

    /// Sleeps until a notify or `deadline`, but for at most `interval`, the time until the
    /// sleeper's next periodic check. It may return spuriously.
    pub(crate) fn wait<'a, T>(
        &self,
        guard: Guard<'a, T>,
        deadline: Option<Instant>,
        interval: Duration,
    ) -> Guard<'a, T> {
        if cfg!(miri) && deadline.is_none() {
            // Miri reports a deadlock only if no timer is set. Periodic checks are for wakes from
            // plugins and signal handlers, and Miri has neither.
            return self.0.wait(guard).unwrap_or_else(PoisonError::into_inner);
        }
        let limit =
            deadline.map_or(interval, |end| interval.min(end.duration_since(Instant::now())));
        self.0.wait_timeout(guard, limit).unwrap_or_else(PoisonError::into_inner).0
    }

    pub(crate) fn notify(&self) {
        self.0.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_try_gives_the_holder_a_moment_and_no_more() {
        let (mutex, start) = (Mutex::new(()), Instant::now());
        let held = mutex.lock();
        assert!(mutex.try_lock().is_none() && start.elapsed() > MOMENT);
        drop(held);
        assert!(mutex.try_lock().is_some());
    }
}
