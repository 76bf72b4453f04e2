//! std's mutex and condvar, as the wait table uses them. Nothing unwinds while it holds one.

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

    /// The holder may be this very thread. Any other is soon done, so it is given a moment.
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

/// For one sleeper at a time.
#[derive(Debug)]
pub(crate) struct Condvar(sync::Condvar);

impl Condvar {
    pub(crate) const fn new() -> Self {
        Self(sync::Condvar::new())
    }

    /// Sleeps until a notify, the `deadline` or the time for a `look`. It may return sooner.
    pub(crate) fn wait<'a, T>(
        &self,
        guard: Guard<'a, T>,
        deadline: Option<Instant>,
        look: Duration,
    ) -> Guard<'a, T> {
        if cfg!(miri) && deadline.is_none() {
            // Miri reports a deadlock only if no timer is set. It has no plugins or signals, whose wakes a look is for.
            return self.0.wait(guard).unwrap_or_else(PoisonError::into_inner);
        }
        let limit = deadline.map_or(look, |end| look.min(end.duration_since(Instant::now())));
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
