//! Explicit conditions, as in Hoare's "Monitors: an operating system structuring concept" (1974).

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use lock_api::WaitTimeoutResult;
use sync_raw::internal::hooks::Mode;
use sync_raw::internal::thread::fresh_id;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::{abort_on_unwind, const_fn, timeout_result};

use super::{Monitor, MonitorGuard};
use crate::wait_queue::{End, Verdict, WaitQueue};

const UNBOUND: usize = 0;

/// Something to wait for inside a [`Monitor`], signalled by hand.
///
/// [`signal`](Self::signal) passes the monitor to the longest waiter at once, so that waiter finds
/// the data exactly as the signaller left it, and can test it with an `if` where a condvar needs a
/// `while`. The signaller gets the monitor back when it is next passed on, ahead of all who are not
/// signallers.
///
/// ```
/// # use sync_futex as sync_kit;
/// use std::thread;
/// use sync_kit::{Condition, Monitor};
///
/// let (slot, filled) = (Monitor::new(None), Condition::new());
/// thread::scope(|scope| {
///     scope.spawn(|| {
///         let mut slot = slot.enter();
///         *slot = Some(7);
///         filled.signal(&mut slot);
///     });
///     let mut slot = slot.enter();
///     if slot.is_none() {
///         filled.wait(&mut slot);
///     }
///     assert_eq!(*slot, Some(7));
/// });
/// ```
///
/// # Panics
///
/// A condition belongs to the first monitor that it is used with. Every method panics on another.
///
/// # After `fork`
///
/// As with [`Monitor`], if a condition had waiters at a `fork`, the child must not use it once the
/// child has started threads.
#[derive(Debug)]
pub struct Condition {
    waiters: WaitQueue<()>,
    /// The `id` of the monitor that this condition belongs to. Set once, and orders no other
    /// memory.
    monitor_id: AtomicUsize,
}

impl Condition {
    const_fn! {
        /// A condition that belongs to no monitor yet.
        pub const fn new() -> Self {
            Self { waiters: WaitQueue::new(), monitor_id: AtomicUsize::new(UNBOUND) }
        }
    }

    /// Lets other threads in until one signals this thread.
    #[track_caller]
    pub fn wait<T>(&self, guard: &mut MonitorGuard<'_, T>) {
        self.wait_inner(guard, Deadline::NEVER);
    }

    /// [`wait`](Self::wait), giving up after `timeout`. Either way it returns inside the monitor.
    #[track_caller]
    pub fn wait_for<T>(
        &self,
        guard: &mut MonitorGuard<'_, T>,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        timeout_result(!self.wait_inner(guard, Deadline::after(timeout)))
    }

    /// [`wait_for`](Self::wait_for), with a deadline.
    #[track_caller]
    pub fn wait_until<T>(
        &self,
        guard: &mut MonitorGuard<'_, T>,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        timeout_result(!self.wait_inner(guard, Deadline::at(deadline)))
    }

    /// Passes the monitor to the longest waiter, and returns true once it has come back. With
    /// nobody waiting it returns false, and the signal is not remembered.
    #[track_caller]
    pub fn signal<T>(&self, guard: &mut MonitorGuard<'_, T>) -> bool {
        let monitor = self.bind(guard.monitor);
        if self.waiters.is_empty() {
            return false;
        }
        let mut waiters = self.waiters.lock();
        if waiters.scan(|()| Verdict::DequeueAndStop) == 0 {
            return false;
        }
        let released = monitor.entry.tag.release(Mode::Exclusive);
        // Dropping `waiters` signals the dequeued waiter, which then holds the monitor. This thread
        // must be in `urgent` by then, so that the waiter finds it when it leaves.
        abort_on_unwind(|| {
            monitor.urgent.lock().join(End::Back, (), |urgent, place| {
                drop((urgent, waiters, released));
                let _waiting = monitor.waiting();
                place.wait(Deadline::NEVER).is_ok()
            })
        });
        monitor.report_hand_off(true)
    }

    #[track_caller]
    fn wait_inner<T>(&self, guard: &mut MonitorGuard<'_, T>, deadline: Deadline) -> bool {
        let monitor = self.bind(guard.monitor);
        let (was_signalled, ()) = self.waiters.lock().join(End::Back, (), |queue, place| {
            drop(queue);
            // SAFETY: the guard holds the monitor, and is borrowed mutably until it does so again.
            unsafe { monitor.leave() };
            let _waiting = monitor.waiting();
            place.wait(deadline).is_ok()
        });
        if !monitor.report_hand_off(was_signalled) {
            monitor.reenter();
        }
        was_signalled
    }

    /// Binds this condition to `monitor` on first use, and panics if it belongs to another. The
    /// caller holds `monitor`.
    #[track_caller]
    fn bind<'a, T>(&self, monitor: &'a Monitor<T>) -> &'a Monitor<T> {
        let id = monitor.id.get().unwrap_or_else(fresh_id);
        monitor.id.set(Some(id));
        let (Ok(before) | Err(before)) = self
            .monitor_id
            .try_update(Relaxed, Relaxed, |bound| (bound == UNBOUND).then_some(id.get()));
        assert!(before == UNBOUND || before == id.get(), "a Condition was used with two monitors");
        monitor
    }
}

impl Default for Condition {
    fn default() -> Self {
        Self::new()
    }
}
