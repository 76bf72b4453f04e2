//! The test-and-set lock: one flag, and every attempt is an atomic swap.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crate::backoff::Budget;
use crate::deadline::Deadline;
use crate::shim::{self, atomic::AtomicU32};
use crate::{GuardState, const_fn, const_init};

const FREE: u32 = 0;
const HELD: u32 = 1;

/// A holder that keeps the lock for longer than this has probably lost its CPU.
const SPIN: Duration = Duration::from_micros(20);
const FIRST_PAUSE: Duration = Duration::from_nanos(200);
const LONGEST_PAUSE: Duration = Duration::from_micros(4);

/// A test-and-set spin lock: the simplest lock there is. It is unfair, and a waiter can starve.
///
/// Every attempt takes the lock's cache line from the holder, so a waiter doubles its pause after
/// each. After 20 µs it yields its CPU between attempts. It never sleeps.
///
/// Do not use a spin lock if the holder can block or be preempted for long, or among real-time
/// threads of different priorities, where a yield never lets a lower-priority holder run. `Mutex`
/// is as fast without these risks. Locking twice on one thread spins for ever.
///
/// ```
/// let hits = sync_raw::TasMutex::new(0);
/// *hits.lock() += 1;
/// assert_eq!(hits.into_inner(), 1);
/// ```
pub type TasMutex<T> = shim::Mutex<RawTasMutex, T>;

/// Holds a [`TasMutex`] until it is dropped.
pub type TasMutexGuard<'a, T> = lock_api::MutexGuard<'a, RawTasMutex, T>;

/// The lock of a [`TasMutex`], without data.
#[derive(Debug)]
pub struct RawTasMutex {
    held: AtomicU32,
}

impl RawTasMutex {
    const_fn! {
        const fn new() -> Self {
            Self { held: AtomicU32::new(FREE) }
        }
    }

    #[inline]
    fn test_and_set(&self) -> bool {
        // Acquire pairs with the Release in `unlock`.
        self.held.swap(HELD, Acquire) == FREE
    }

    #[cold]
    fn lock_contended(&self) {
        let mut budget = Budget::new(SPIN, Deadline::NEVER);
        let mut pause = FIRST_PAUSE;
        loop {
            budget.pause_or_yield(pause);
            if self.test_and_set() {
                return;
            }
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }
}

impl Default for RawTasMutex {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: only the swap that finds `FREE` acquires, and only the holder stores `FREE`.
unsafe impl lock_api::RawMutex for RawTasMutex {
    const INIT: Self = const_init!(Self::new());
    type Guard = GuardState;

    #[inline]
    fn lock(&self) -> GuardState {
        if !self.test_and_set() {
            self.lock_contended();
        }
        GuardState::new()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardState> {
        self.test_and_set().then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock(&self, _: GuardState) {
        self.held.store(FREE, Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.held.load(Relaxed) == HELD
    }
}
