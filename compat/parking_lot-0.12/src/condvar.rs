//! The condition variable, which lock_api 0.4 leaves to its users.

use std::fmt;
use std::time::{Duration, Instant};

use sync_futex::RawCondvar;
use sync_futex::internal::wait_with_sole_mutex;
use sync_futex::lock_api::RawCondvar as _;
use sync_raw::internal::wait::Deadline;

use crate::MutexGuard;

/// A condition variable for this package's [`Mutex`](crate::Mutex). No wait ends spuriously.
///
/// [`sync_futex::Condvar`] describes its order and its costs.
///
/// # Panics
///
/// Every wait panics, with its mutex still held, if another thread is waiting with a different mutex.
pub struct Condvar(RawCondvar);

/// How a timed wait ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out before a notify came.
    #[inline]
    pub fn timed_out(self) -> bool {
        self.0
    }
}

impl Condvar {
    /// A condition variable that nobody waits on.
    #[inline]
    pub const fn new() -> Self {
        Self(RawCondvar::INIT)
    }

    /// Wakes the longest waiter, and returns whether there was one.
    #[inline]
    pub fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    /// Wakes every waiter, and returns how many there were.
    #[inline]
    pub fn notify_all(&self) -> usize {
        self.0.notify_all()
    }

    /// Releases the mutex, waits for a notify, and takes the mutex again.
    #[inline]
    #[track_caller]
    pub fn wait<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>) {
        self.wait_once(guard, Deadline::NEVER);
    }

    /// Like [`wait`](Self::wait), but stops waiting for a notify at `deadline`.
    #[inline]
    #[track_caller]
    pub fn wait_until<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        self.wait_once(guard, Deadline::at(deadline))
    }

    /// Like [`wait`](Self::wait), but stops waiting for a notify after `timeout`.
    #[inline]
    #[track_caller]
    pub fn wait_for<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        self.wait_once(guard, Deadline::after(timeout))
    }

    /// Waits for as long as `condition` is true.
    #[inline]
    #[track_caller]
    pub fn wait_while<T: ?Sized, F: FnMut(&mut T) -> bool>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: F,
    ) {
        self.wait_in_loop(guard, condition, Deadline::NEVER);
    }

    /// Like [`wait_while`](Self::wait_while), but stops at `deadline` without testing `condition`
    /// again.
    #[inline]
    #[track_caller]
    pub fn wait_while_until<T: ?Sized, F: FnMut(&mut T) -> bool>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: F,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        self.wait_in_loop(guard, condition, Deadline::at(deadline))
    }

    /// Like [`wait_while`](Self::wait_while), but stops after `timeout` without testing `condition`
    /// again.
    #[inline]
    #[track_caller]
    pub fn wait_while_for<T: ?Sized, F: FnMut(&mut T) -> bool>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: F,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        self.wait_in_loop(guard, condition, Deadline::after(timeout))
    }

    #[inline]
    #[track_caller]
    fn wait_once<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Deadline,
    ) -> WaitTimeoutResult {
        // SAFETY: the guard holds the mutex, and is borrowed mutably until it does so again.
        WaitTimeoutResult(unsafe {
            wait_with_sole_mutex(&self.0, &MutexGuard::mutex(guard).raw().0, deadline)
        })
    }

    #[track_caller]
    fn wait_in_loop<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        mut condition: impl FnMut(&mut T) -> bool,
        deadline: Deadline,
    ) -> WaitTimeoutResult {
        while condition(guard) {
            if self.wait_once(guard, deadline).timed_out() {
                return WaitTimeoutResult(true);
            }
        }
        WaitTimeoutResult(false)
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
