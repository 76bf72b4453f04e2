//! The API of [`std::sync`] on sync-kit's locks: write `sync_kit::sync` in its place.
//!
//! ```
//! use std::thread;
//! use sync_kit::sync::{Arc, Mutex};
//!
//! let total = Arc::new(Mutex::new(0));
//! let adder = thread::spawn({
//!     let total = Arc::clone(&total);
//!     move || *total.lock().unwrap() += 1
//! });
//! adder.join().unwrap();
//! assert_eq!(*total.lock().unwrap(), 1);
//! ```
//!
//! [`Mutex`], [`RwLock`], [`Condvar`] and [`Barrier`] use the same algorithms as the types of those
//! names at the root of this crate, and the locks are poisoned by a panic as std's are. [`mpsc`] is
//! built on [`channel`](crate::channel). The error types, and the other re-exports from std, are
//! std's own types.
//!
//! `docs/std.md` in the repository lists what differs, such as sizes and the order of waiters.

mod barrier;
mod condvar;
pub mod mpsc;
mod mutex;
mod poison;
mod rwlock;
#[cfg(feature = "serde")]
mod serde;

#[allow(deprecated, reason = "std still has it")]
#[doc(no_inline)]
pub use std::sync::ONCE_INIT;
#[doc(no_inline)]
pub use std::sync::{
    Arc, LazyLock, LockResult, Once, OnceLock, OnceState, PoisonError, TryLockError, TryLockResult,
    Weak, atomic,
};

pub use self::barrier::Barrier;
pub use self::condvar::{Condvar, WaitTimeoutResult};
pub use self::mutex::{Mutex, MutexGuard};
pub use self::rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
pub use crate::BarrierWaitResult;

/// Implements `Debug` and `Display` for a guard by forwarding to its data.
macro_rules! format_as_data {
    ($guard:ident) => {
        impl<T: ?Sized + fmt::Debug> fmt::Debug for $guard<'_, T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, formatter)
            }
        }

        impl<T: ?Sized + fmt::Display> fmt::Display for $guard<'_, T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, formatter)
            }
        }
    };
}
use format_as_data;

/// Tells the lock-order diagnostics that `raw` protects a `T`, and returns `raw`.
#[cfg(all(feature = "lock_classes", not(all(loom, feature = "loom"))))]
fn classified<T: ?Sized, R: sync_raw::internal::hooks::Tagged>(raw: &R) -> &R {
    raw.tag().classify::<T>();
    raw
}

#[cfg(not(all(feature = "lock_classes", not(all(loom, feature = "loom")))))]
#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "the other form uses it")]
fn classified<T: ?Sized, R>(raw: &R) -> &R {
    raw
}
