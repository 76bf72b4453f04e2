//! How a lock remembers that its holder panicked.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LockResult, PoisonError};
use std::{hint, thread};

use sync_raw::internal::const_fn;
use sync_raw::internal::sys::{self, atomic::AtomicBool};

/// Where panics abort, nobody lives to see poison, and the checks compile to nothing.
const PANICS_UNWIND: bool = cfg!(panic = "unwind");

/// Whether a lock is poisoned. A holder sets it before its unlock and the next one reads it after its
/// lock, so the lock orders the two.
pub(super) struct Poison(AtomicBool);

/// Whether a thread was already unwinding when it took a lock. Such a thread is in a destructor, which
/// its panic does not interrupt, so it leaves no poison.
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

    /// For a thread that holds or owns the lock. Returns `value`, as an error if that is poisoned.
    #[inline]
    pub(super) fn check<T>(&self, value: T) -> LockResult<T> {
        if PANICS_UNWIND && sys::load_guarded(&self.0) {
            hint::cold_path();
            return Err(PoisonError::new(value));
        }
        Ok(value)
    }

    /// Poisons the lock if this thread has panicked since it took the lock as `holder`.
    #[inline]
    pub(super) fn before_unlock(&self, holder: Holder) {
        if Holder::current() == Holder::Unwinding && holder == Holder::Running {
            self.0.store(true, Relaxed);
        }
    }
}
