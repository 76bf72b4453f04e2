//! Condition variables: a wait queue, joined before the lock is let go.

mod any;

use std::ptr;
use std::time::{Duration, Instant};

use lock_api::RawMutex as _;
use sync_raw::deadline::Deadline;
use sync_raw::watch::OnBehalf;
use sync_raw::{GuardState, abort_on_unwind, const_fn, const_init, shim};

use crate::RawMutex;
use crate::wait_queue::{End, Locked, WaitQueue};

pub use any::{AnyCondvar, AnyGuard};

/// Lets a thread that holds a [`Mutex`](crate::Mutex) wait for another to change the data.
///
/// A wait never ends spuriously, `notify_one` wakes the longest waiter, and both notifies say
/// exactly how many they woke. With nobody waiting, a notify is one load. A woken thread competes
/// for the mutex like any other, so the data may have changed again: wait in a loop, or use
/// `wait_while`. For other locks there is [`AnyCondvar`], and [`Monitor`](crate::Monitor) needs no
/// notifies at all.
///
/// ```
/// # use sync_futex as sync_kit;
/// use std::thread;
/// use sync_kit::{Condvar, Mutex};
///
/// let (ready, changed) = (Mutex::new(false), Condvar::new());
/// thread::scope(|scope| {
///     scope.spawn(|| {
///         *ready.lock() = true;
///         changed.notify_one();
///     });
///     changed.wait_while(&mut ready.lock(), |ready| !*ready);
/// });
/// ```
///
/// A waiter polls for up to 60 µs before it sleeps, unless its recent waits were longer than that.
/// One condvar may be used with several mutexes. If the kernel refuses a futex call, the process
/// aborts.
pub type Condvar = shim::Condvar<RawCondvar>;

/// The queue of a [`Condvar`].
#[derive(Debug)]
pub struct RawCondvar {
    waiters: WaitQueue<Released>,
}

/// The address of the mutex that a waiter has let go, if it is a [`RawMutex`].
#[derive(Clone, Copy, PartialEq, Eq)]
struct Released(Option<usize>);

impl Released {
    const FOREIGN: Self = Self(None);

    fn of(mutex: &RawMutex) -> Self {
        Self(Some(ptr::from_ref(mutex).addr()))
    }
}

impl RawCondvar {
    const_fn! {
        const fn new() -> Self {
            Self { waiters: WaitQueue::new() }
        }
    }

    /// `unlocked` must call its argument once, with the caller's lock released. Returns whether the
    /// deadline came before a notify.
    fn wait_with(&self, deadline: Deadline, unlocked: impl FnOnce(&mut dyn FnMut())) -> bool {
        wait_in(self.waiters.lock(), Released::FOREIGN, deadline, unlocked)
    }

    /// # Safety
    ///
    /// The caller holds `mutex`.
    unsafe fn wait_until(&self, mutex: &RawMutex, deadline: Deadline) -> bool {
        // SAFETY: the caller's promise is the same.
        unsafe { wait_on_mutex(abort_on_unwind(|| self.waiters.lock()), mutex, deadline) }
    }

    /// A wait as parking_lot 0.12 has it. Returns whether the deadline came before a notify.
    ///
    /// # Panics
    ///
    /// With `mutex` still held, if another thread is waiting with a different one.
    ///
    /// # Safety
    ///
    /// The caller holds `mutex`.
    #[doc(hidden)]
    #[track_caller]
    pub unsafe fn wait_with_sole_mutex(&self, mutex: &RawMutex, deadline: Deadline) -> bool {
        let _site = OnBehalf::of_caller();
        let queue = self.waiters.lock();
        if queue.front().is_some_and(|&other| other != Released::of(mutex)) {
            drop(queue);
            panic!("attempted to use a condition variable with more than one mutex");
        }
        // SAFETY: the caller's promise is the same.
        unsafe { wait_on_mutex(queue, mutex, deadline) }
    }
}

/// # Safety
///
/// The caller holds `mutex`.
unsafe fn wait_on_mutex(queue: Locked<'_, Released>, mutex: &RawMutex, deadline: Deadline) -> bool {
    wait_in(queue, Released::of(mutex), deadline, |wait| {
        // SAFETY: the caller holds the mutex, and has it back before its guard is used.
        unsafe { mutex.unlock(GuardState::new()) };
        wait();
        mutex.lock();
    })
}

fn wait_in(
    queue: Locked<'_, Released>,
    released: Released,
    deadline: Deadline,
    unlocked: impl FnOnce(&mut dyn FnMut()),
) -> bool {
    let (timed_out, _) = queue.join(End::Back, released, |queue, place| {
        drop(queue);
        let mut timed_out = false;
        unlocked(&mut || timed_out = place.wait(deadline).is_err());
        timed_out
    });
    timed_out
}

impl Default for RawCondvar {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: a waiter is queued before it unlocks, so no later notify misses it. It returns only when
// picked or cancelled, with the mutex held again, and aborts instead of unwinding.
unsafe impl lock_api::RawCondvar for RawCondvar {
    const INIT: Self = const_init!(Self::new());
    type RawMutex = RawMutex;

    unsafe fn wait(&self, mutex: &RawMutex, _: &mut GuardState) {
        // SAFETY: the caller's promise is the same.
        unsafe { self.wait_until(mutex, Deadline::NEVER) };
    }

    #[inline]
    fn notify_one(&self) -> bool {
        self.waiters.signal_one()
    }

    #[inline]
    fn notify_all(&self) -> usize {
        self.waiters.signal_all()
    }
}

// SAFETY: a timeout is reported only after the deadline, and only by a waiter that no notify counted.
unsafe impl lock_api::RawCondvarTimed for RawCondvar {
    fn checked_duration_to_instant(timeout: &Duration) -> Option<Instant> {
        Deadline::after(*timeout).instant()
    }

    unsafe fn wait_until(&self, mutex: &RawMutex, _: &mut GuardState, deadline: &Instant) -> bool {
        // SAFETY: the caller's promise is the same.
        unsafe { self.wait_until(mutex, Deadline::at(*deadline)) }
    }
}
