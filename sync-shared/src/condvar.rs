//! A condition variable between processes. It is a single event count (a futex word that counts
//! notifications) with no list of waiters, so a waiter that dies cannot block the others.

use std::fmt;
use std::time::{Duration, Instant};

use lock_api::WaitTimeoutResult;
use sync_raw::internal::timeout_result;
use sync_raw::internal::wait::{Deadline, SharedEventCount};

use crate::header::Kind;
use crate::object::{Control, MaybeRecipe, Object, Recipe, constructors};
use crate::{Error, LockError, MutexGuard};

/// Lets a holder of a shared [`Mutex`](crate::Mutex) wait for another process to change the data.
///
/// ```
/// # mod sync_kit { pub use sync_shared as shared; }
/// use sync_kit::shared::{Condvar, Mutex};
///
/// let (ready, changed) = (Mutex::anonymous(0_u8)?, Condvar::anonymous()?);
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         *ready.lock().unwrap() = 1;
///         changed.notify_all();
///     });
///     let mut ready = ready.lock()?;
///     while *ready == 0 {
///         ready = changed.wait(ready)?;
///     }
///     Ok::<(), sync_kit::shared::Error>(())
/// })?;
/// # Ok::<(), sync_shared::Error>(())
/// ```
///
/// A wait may return spuriously, and a waiter wakes at least four times a second. That is how it
/// notices a change made by a process that died before it could notify. Waiters are served in no
/// particular order.
///
/// Every wait locks the mutex again before it returns, with no time limit, and can fail in the same
/// ways as [`Mutex::lock`](crate::Mutex::lock).
pub struct Condvar(Object<State, ()>);

#[repr(C)]
struct State(SharedEventCount);

// SAFETY: `State` is `repr(C)`, and consists of one 32-bit atomic.
unsafe impl Control for State {
    const KIND: Kind = Kind::Condvar;
}

type Timed<'a, T> = Result<(MutexGuard<'a, T>, WaitTimeoutResult), LockError<'a, T>>;

impl Condvar {
    constructors!();

    fn recipe() -> MaybeRecipe<impl Fn(&Object<State, ()>)> {
        Ok(Recipe { payload_count: 1, fill: |_: &Object<State, ()>| () })
    }

    /// Wakes at least one waiter, if there is any. At present it wakes them all, because a single
    /// woken waiter could die before acting on the notification.
    pub fn notify_one(&self) {
        self.notify_all();
    }

    /// Wakes every waiter.
    pub fn notify_all(&self) {
        self.0.control().0.notify();
    }

    /// Unlocks the mutex, waits for a notification, and locks the mutex again. It may return
    /// spuriously, so call it in a loop or use [`wait_while`](Self::wait_while).
    pub fn wait<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
    ) -> Result<MutexGuard<'a, T>, LockError<'a, T>> {
        Ok(self.wait_once(guard, Deadline::NEVER)?.0)
    }

    /// Waits for as long as `condition` is true.
    pub fn wait_while<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        condition: impl FnMut(&mut T) -> bool,
    ) -> Result<MutexGuard<'a, T>, LockError<'a, T>> {
        Ok(self.wait_in_loop(guard, condition, Deadline::NEVER)?.0)
    }

    /// Like [`wait`](Self::wait), but waits no longer than `timeout`, and reports whether that has
    /// passed. In a loop, each spurious return would restart the timeout: use
    /// [`wait_while_for`](Self::wait_while_for) instead.
    pub fn wait_for<'a, T>(&self, guard: MutexGuard<'a, T>, timeout: Duration) -> Timed<'a, T> {
        self.wait_once(guard, Deadline::after(timeout))
    }

    /// Like [`wait`](Self::wait), but waits no later than `deadline`, and reports whether that has
    /// passed.
    pub fn wait_until<'a, T>(&self, guard: MutexGuard<'a, T>, deadline: Instant) -> Timed<'a, T> {
        self.wait_once(guard, Deadline::at(deadline))
    }

    /// Like [`wait_while`](Self::wait_while), but times out if `condition` is still true after
    /// `timeout`.
    pub fn wait_while_for<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        condition: impl FnMut(&mut T) -> bool,
        timeout: Duration,
    ) -> Timed<'a, T> {
        self.wait_in_loop(guard, condition, Deadline::after(timeout))
    }

    /// Like [`wait_while`](Self::wait_while), but times out if `condition` is still true at
    /// `deadline`.
    pub fn wait_while_until<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        condition: impl FnMut(&mut T) -> bool,
        deadline: Instant,
    ) -> Timed<'a, T> {
        self.wait_in_loop(guard, condition, Deadline::at(deadline))
    }

    /// `condition` is dropped explicitly, before the return value is built. If its destructor
    /// panicked after that, Rust would leak the guard in the return value, and the mutex would stay
    /// locked.
    fn wait_in_loop<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: impl FnMut(&mut T) -> bool,
        deadline: Deadline,
    ) -> Timed<'a, T> {
        let timed_out = loop {
            let goes_on = condition(&mut guard);
            if !goes_on || deadline.has_passed() {
                break goes_on;
            }
            match self.wait_once(guard, deadline) {
                Ok((relocked, _)) => guard = relocked,
                Err(error) => {
                    drop(condition);
                    return Err(error);
                }
            }
        };
        drop(condition);
        Ok((guard, timeout_result(timed_out)))
    }

    fn wait_once<'a, T>(&self, guard: MutexGuard<'a, T>, deadline: Deadline) -> Timed<'a, T> {
        let event = &self.0.control().0;
        // Take the ticket while the mutex is still held. A notification between the unlock and the
        // sleep then changes the futex word, and `sleep` returns at once.
        let ticket = event.prepare();
        guard.around(|| {
            event.sleep(ticket, deadline);
            timeout_result(deadline.has_passed())
        })
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Condvar").finish_non_exhaustive()
    }
}
