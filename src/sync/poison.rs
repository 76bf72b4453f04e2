//! How a lock remembers that its holder panicked.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LockResult, PoisonError};
use std::{hint, thread};

use sync_raw::internal::const_fn;
use sync_raw::internal::sys::{self, atomic::AtomicBool};

/// If panics abort the process, no thread can observe poison, so the checks compile to nothing.
const PANICS_UNWIND: bool = cfg!(panic = "unwind");

/// Whether a lock is poisoned. A holder sets the flag before it unlocks, and the next holder reads
/// it after it locks. The lock orders the two, so `Relaxed` is enough.
pub(super) struct Poison(AtomicBool);

/// Whether a thread was already unwinding when it took a lock. Such a thread is running a
/// destructor, and the earlier panic does not interrupt its critical section. So it does not poison
/// the lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holder {
    Running,
    Unwinding,
}

impl Holder {
    #[inline]
    pub(super) fn current() -> Self {
        if PANICS_UNWIND && thread::panicking() { Self::Unwinding } else { Self::Running }
    }
}

impl Poison {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self(AtomicBool::new(false))
        }
    }

    #[inline]
    pub(super) fn is_set(&self) -> bool {
        PANICS_UNWIND && self.0.load(Relaxed)
    }

    #[inline]
    pub(super) fn clear(&self) {
        self.0.store(false, Relaxed);
    }

    /// Returns `value`, wrapped in an error if the lock is poisoned. The caller must hold the lock,
    /// or have exclusive access to it.
    #[inline]
    pub(super) fn check<T>(&self, value: T) -> LockResult<T> {
        if PANICS_UNWIND && sys::load_guarded(&self.0) {
            hint::cold_path();
            return Err(PoisonError::new(value));
        }
        Ok(value)
    }

    /// Poisons the lock if this thread has started to panic since it took the lock. `holder` is
    /// what [`Holder::current`] returned at that time.
    #[inline]
    pub(super) fn before_unlock(&self, holder: Holder) {
        if Holder::current() == Holder::Unwinding && holder == Holder::Running {
            self.0.store(true, Relaxed);
        }
    }
}
