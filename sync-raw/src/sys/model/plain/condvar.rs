//! The simplified condvar. It has no spurious wake-ups, notifies the longest waiter first, and
//! returns exact counts of the threads notified.

use std::collections::VecDeque;
use std::ptr;
use std::time::{Duration, Instant};

use super::RawMutex;
use super::caller::time_out;
use super::object::Object;
use crate::const_init;
use crate::raw_mutex::GuardState;
use crate::wait::Deadline;

#[derive(Debug, Default)]
pub struct RawCondvar(Object<Queue>);

#[derive(Debug, Default)]
struct Queue {
    arrivals: u64,
    waiters: VecDeque<Waiter>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Waiter {
    arrival: u64,
    /// The address of the mutex that the waiter has unlocked, if that is a [`RawMutex`].
    mutex: Option<usize>,
}

#[doc(hidden)]
impl RawCondvar {
    pub fn new() -> Self {
        Self::default()
    }

    /// `unlocked` must call its argument once, with the caller's lock released. Returns whether the
    /// wait timed out.
    #[track_caller]
    pub fn wait_with(&self, deadline: Deadline, unlocked: impl FnOnce(&mut dyn FnMut())) -> bool {
        self.0.step();
        let (own, mut has_timed_out) = (self.join(None), false);
        unlocked(&mut || has_timed_out = self.await_notify(own, deadline));
        has_timed_out
    }

    fn join(&self, mutex: Option<usize>) -> Waiter {
        let mut queue = self.0.state();
        queue.arrivals += 1;
        let own = Waiter { arrival: queue.arrivals, mutex };
        queue.waiters.push_back(own);
        own
    }

    #[track_caller]
    fn await_notify(&self, own: Waiter, deadline: Deadline) -> bool {
        if deadline == Deadline::NEVER {
            self.0.block_until(|queue| !queue.waiters.contains(&own));
            return false;
        }
        self.0.step();
        let place = self.0.state().waiters.iter().position(|&waiter| waiter == own);
        let Some(place) = place else { return false };
        self.0.state().waiters.remove(place);
        time_out(deadline);
        true
    }

    /// Queues the caller, unlocks `mutex`, waits, and locks it again. The caller must have called
    /// `step` just before. Returns whether the wait timed out.
    #[track_caller]
    fn wait_on(&self, mutex: &RawMutex, deadline: Deadline) -> bool {
        let own = self.join(Some(ptr::from_ref(mutex).addr()));
        mutex.release();
        let has_timed_out = self.await_notify(own, deadline);
        mutex.acquire();
        has_timed_out
    }
}

/// # Safety
///
/// The caller holds `mutex`.
#[track_caller]
pub unsafe fn wait_for_caller(condvar: &RawCondvar, mutex: &RawMutex, deadline: Deadline) -> bool {
    condvar.0.step();
    condvar.wait_on(mutex, deadline)
}

/// # Panics
///
/// If another thread is waiting with a different mutex.
///
/// # Safety
///
/// The caller holds `mutex`.
#[track_caller]
pub unsafe fn wait_with_sole_mutex(
    condvar: &RawCondvar,
    mutex: &RawMutex,
    deadline: Deadline,
) -> bool {
    condvar.0.step();
    let own = Some(ptr::from_ref(mutex).addr());
    let is_sole = condvar.0.state().waiters.iter().all(|waiter| waiter.mutex == own);
    assert!(is_sole, "attempted to use a condition variable with more than one mutex");
    condvar.wait_on(mutex, deadline)
}

// SAFETY: a waiter is queued before it unlocks, and returns with the mutex held again.
unsafe impl lock_api::RawCondvar for RawCondvar {
    const INIT: Self = const_init!(Self::new());
    type RawMutex = RawMutex;

    unsafe fn wait(&self, mutex: &RawMutex, _: &mut GuardState) {
        // SAFETY: the caller's promise is the same.
        unsafe { wait_for_caller(self, mutex, Deadline::NEVER) };
    }

    fn notify_one(&self) -> bool {
        self.0.step();
        self.0.change(|queue| queue.waiters.pop_front().is_some())
    }

    fn notify_all(&self) -> usize {
        self.0.step();
        self.0.change(|queue| queue.waiters.drain(..).count())
    }
}

// SAFETY: a wait that times out advances the thread's clock to its deadline, and no notify has
// counted that waiter.
unsafe impl lock_api::RawCondvarTimed for RawCondvar {
    fn checked_duration_to_instant(timeout: &Duration) -> Option<Instant> {
        Deadline::after(*timeout).instant()
    }

    unsafe fn wait_until(&self, mutex: &RawMutex, _: &mut GuardState, deadline: &Instant) -> bool {
        // SAFETY: the caller's promise is the same.
        unsafe { wait_for_caller(self, mutex, Deadline::at(*deadline)) }
    }
}
