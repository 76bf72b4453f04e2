//! The test-and-test-and-set lock: a [`Latch`], polled until it is won.

use std::time::Duration;

use crate::backoff::Budget;
use crate::deadline::Deadline;
use crate::latch::Latch;
use crate::{GuardState, const_fn, const_init, shim};

/// A holder that keeps the lock for longer than this has probably lost its CPU.
const SPIN: Duration = Duration::from_micros(20);

/// A test-and-test-and-set spin lock: waiters only read until the lock looks free. It is the
/// fastest of the spin locks. It is unfair, and a waiter can starve.
///
/// After 20 µs a waiter yields its CPU between looks. It never sleeps.
///
/// Do not use a spin lock if the holder can block or be preempted for long, or among real-time
/// threads of different priorities, where a yield never lets a lower-priority holder run. `Mutex`
/// is as fast without these risks. Locking twice on one thread spins for ever.
///
/// ```
/// let hits = sync_raw::TtasMutex::new(0);
/// *hits.lock() += 1;
/// assert_eq!(hits.into_inner(), 1);
/// ```
pub type TtasMutex<T> = shim::Mutex<RawTtasMutex, T>;

/// Holds a [`TtasMutex`] until it is dropped.
pub type TtasMutexGuard<'a, T> = lock_api::MutexGuard<'a, RawTtasMutex, T>;

/// The lock of a [`TtasMutex`], without data.
#[derive(Debug)]
pub struct RawTtasMutex {
    latch: Latch,
}

impl RawTtasMutex {
    const_fn! {
        const fn new() -> Self {
            Self { latch: Latch::new() }
        }
    }

    #[cold]
    fn lock_contended(&self) {
        if self.latch.poll(Budget::new(SPIN, Deadline::NEVER)) {
            return;
        }
        while self.latch.is_held() || !self.latch.try_acquire() {
            shim::yield_now();
        }
    }
}

impl Default for RawTtasMutex {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: the latch admits one holder, acquiring on entry and releasing on exit.
unsafe impl lock_api::RawMutex for RawTtasMutex {
    const INIT: Self = const_init!(Self::new());
    type Guard = GuardState;

    #[inline]
    fn lock(&self) -> GuardState {
        if !self.latch.try_acquire() {
            self.lock_contended();
        }
        GuardState::new()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardState> {
        self.latch.try_acquire().then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock(&self, _: GuardState) {
        self.latch.release();
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.latch.is_held()
    }
}
