//! std's condition variable, on a [`RawCondvar`].

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{LockResult, PoisonError};
use std::time::Duration;

use lock_api::RawCondvar as _;
use sync_futex::internal::wait_for_caller;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::{const_fn, unlocked};

use super::MutexGuard;
use crate::RawCondvar;

/// [`std::sync::Condvar`], with the speed of [`sync_kit::Condvar`](crate::Condvar).
///
/// ```
/// use std::thread;
/// use sync_kit::sync::{Condvar, Mutex};
///
/// let (ready, changed) = (Mutex::new(false), Condvar::new());
/// thread::scope(|scope| {
///     scope.spawn(|| {
///         *ready.lock().unwrap() = true;
///         changed.notify_one();
///     });
///     assert!(*changed.wait_while(ready.lock().unwrap(), |ready| !*ready).unwrap());
/// });
/// ```
pub struct Condvar(RawCondvar);

// No user code runs while the queue of waiters is being changed, so a panic cannot leave it
// inconsistent.
impl UnwindSafe for Condvar {}
impl RefUnwindSafe for Condvar {}

/// Whether a timed wait of a [`Condvar`] ran out of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// True if the time ran out first.
    #[must_use]
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    const_fn! {
        /// A condition variable with no waiters.
        #[inline]
        #[must_use]
        pub const fn new() -> Self {
            Self(unlocked!(RawCondvar::INIT))
        }
    }

    /// Unlocks the mutex, waits for a notification, and locks the mutex again. A notification that
    /// is sent after the unlock cannot be missed. Another thread may lock the mutex before this one
    /// does, so check the condition again afterwards.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned when it has been locked again. The error has the guard.
    #[track_caller]
    pub fn wait<'a, T>(&self, mut guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        self.wait_until(&mut guard, Deadline::NEVER);
        guard.mutex.poison.check(guard)
    }

    /// Waits for as long as `condition` is true. It is checked before the first wait, and after
    /// each notification.
    ///
    /// # Errors
    ///
    /// As soon as a wait finds the mutex poisoned. The error has the guard.
    #[track_caller]
    pub fn wait_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: F,
    ) -> LockResult<MutexGuard<'a, T>>
    where
        F: FnMut(&mut T) -> bool,
    {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// [`wait_timeout`](Self::wait_timeout) in milliseconds. The flag is *false* if the time ran
    /// out.
    ///
    /// # Errors
    ///
    /// As for `wait_timeout`.
    #[deprecated = "use `wait_timeout`"]
    #[track_caller]
    pub fn wait_timeout_ms<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        milliseconds: u32,
    ) -> LockResult<(MutexGuard<'a, T>, bool)> {
        let deadline = Deadline::after(Duration::from_millis(milliseconds.into()));
        let result = self.wait_until(&mut guard, deadline);
        guard.mutex.poison.check((guard, !result.timed_out()))
    }

    /// Like [`wait`](Self::wait), but waits no longer than `timeout` for the notification. The
    /// mutex is locked again either way, however long that takes.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned by then. The error has the guard and the result.
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let result = self.wait_until(&mut guard, Deadline::after(timeout));
        guard.mutex.poison.check((guard, result))
    }

    /// Like [`wait_while`](Self::wait_while), with one `timeout` for all of its waits. It reports a
    /// timeout only if `condition` is still true.
    ///
    /// # Errors
    ///
    /// As soon as a wait finds the mutex poisoned. The error has the guard and that wait's result.
    #[track_caller]
    pub fn wait_timeout_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        timeout: Duration,
        mut condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)>
    where
        F: FnMut(&mut T) -> bool,
    {
        let deadline = Deadline::after(timeout);
        while condition(&mut guard) {
            // Check the deadline itself, not the last wait's result. Under a steady stream of
            // notifications, no single wait would ever time out.
            if deadline.has_passed() {
                return Ok((guard, WaitTimeoutResult(true)));
            }
            let result = self.wait_until(&mut guard, deadline);
            if guard.mutex.is_poisoned() {
                return Err(PoisonError::new((guard, result)));
            }
        }
        Ok((guard, WaitTimeoutResult(false)))
    }

    /// Wakes one waiter, if there is any.
    #[inline]
    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    /// Wakes every waiter.
    #[inline]
    pub fn notify_all(&self) {
        self.0.notify_all();
    }

    #[track_caller]
    fn wait_until<T>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Deadline,
    ) -> WaitTimeoutResult {
        // SAFETY: the guard holds the mutex. It is mutably borrowed here, so no reference to the
        // data exists while the mutex is unlocked.
        WaitTimeoutResult(unsafe { wait_for_caller(&self.0, &guard.mutex.raw, deadline) })
    }
}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Condvar").finish_non_exhaustive()
    }
}
