//! A condition variable that keeps no record of its waiters, so none can wedge it by dying.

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
/// A wait may end spuriously, and does at least four times a second. That is how a waiter learns of a
/// process that died before it could notify. Waiters are served in no particular order.
pub struct Condvar(Object<State, ()>);

#[repr(C)]
struct State(SharedEventCount);

// SAFETY: it is one atomic.
unsafe impl Control for State {
    const KIND: Kind = Kind::Condvar;
}

type Timed<'a, T> = Result<(MutexGuard<'a, T>, WaitTimeoutResult), LockError<'a, T>>;

impl Condvar {
    constructors!();

    fn recipe() -> MaybeRecipe<impl Fn(&Object<State, ()>)> {
        Ok(Recipe { payload_count: 1, fill: |_: &Object<State, ()>| () })
    }

    /// Wakes at least one waiter, if there is any. At present it wakes them all, since a single one
    /// could die with the notify.
    pub fn notify_one(&self) {
        self.notify_all();
    }

    /// Wakes every waiter.
    pub fn notify_all(&self) {
        self.0.control().0.notify();
    }

    /// Unlocks, waits for a notify, and locks again.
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

    /// [`wait`](Self::wait), which also says whether `timeout` has passed. In a loop, spurious
    /// returns would keep restarting the time: use [`wait_while_for`](Self::wait_while_for).
    pub fn wait_for<'a, T>(&self, guard: MutexGuard<'a, T>, timeout: Duration) -> Timed<'a, T> {
        self.wait_once(guard, Deadline::after(timeout))
    }

    /// [`wait`](Self::wait), which also says whether `deadline` has passed.
    pub fn wait_until<'a, T>(&self, guard: MutexGuard<'a, T>, deadline: Instant) -> Timed<'a, T> {
        self.wait_once(guard, Deadline::at(deadline))
    }

    /// [`wait_while`](Self::wait_while), which times out if `condition` is still true after `timeout`.
    pub fn wait_while_for<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        condition: impl FnMut(&mut T) -> bool,
        timeout: Duration,
    ) -> Timed<'a, T> {
        self.wait_in_loop(guard, condition, Deadline::after(timeout))
    }

    /// [`wait_while`](Self::wait_while), which times out if `condition` is still true at `deadline`.
    pub fn wait_while_until<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        condition: impl FnMut(&mut T) -> bool,
        deadline: Instant,
    ) -> Timed<'a, T> {
        self.wait_in_loop(guard, condition, Deadline::at(deadline))
    }

    /// `condition` is dropped by hand. If that panicked while a guard was being returned, Rust would leak
    /// the guard.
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
