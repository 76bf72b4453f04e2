//! parking_lot 0.12's API on sync-kit's locks.
//!
//! ```
//! use parking_lot::{Condvar, Mutex};
//!
//! let (ready, changed) = (Mutex::new(false), Condvar::new());
//! std::thread::scope(|scope| {
//!     scope.spawn(|| {
//!         *ready.lock() = true;
//!         changed.notify_one();
//!     });
//!     changed.wait_while(&mut ready.lock(), |ready| !*ready);
//! });
//! ```
//!
//! To put it in the real crate's place throughout a dependency tree, add this to the root manifest,
//! with the git URL of sync-kit's repository for `URL`:
//!
//! ```toml
//! [patch.crates-io]
//! parking_lot = { git = "URL", version = "0.12" }
//! ```
//!
//! The mutexes and rwlocks are aliases of [`lock_api`]'s types, whose pages list the methods.
//!
//! # Differences from parking_lot
//!
//! - A [`Mutex`] takes 8 bytes and an [`RwLock`] 16.
//! - A thread that has waited for long is handed the lock, so that no waiter starves.
//! - An unlock may read and write the lock after releasing it. After `force_unlock` or a raw lock's
//!   `unlock`, the lock must not be freed or moved until that call has returned.
//! - A lock call that panics, as under sync-kit's `lock_order`, aborts the process if a guard made it.
//!
//! `docs/patching.md` and `docs/parking-lot.md` in the repository list every difference.

// sync-kit implements the traits of lock_api 0.5, and parking_lot 0.12 is built on those of 0.4. So
// each raw lock here wraps one of sync-kit's, and forwards every call.

mod condvar;
mod forward;
mod mutex;
mod rwlock;

pub use lock_api;
#[cfg(feature = "arc_lock")]
pub use lock_api::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard,
};
#[doc(inline)]
pub use sync_futex::{Once, OnceState};
#[cfg(feature = "deadlock_detection")]
#[doc(inline)]
pub use sync_watch::deadlock;

pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{RawFairMutex, RawMutex, RawThreadId};
pub use rwlock::RawRwLock;

/// Declares a lock around data, with its constructor and its guards.
macro_rules! lock {
    (
        $(#[$doc:meta])* $lock:ident = $base:ident $raw:tt, $constructor:ident;
        $($(#[$guard_doc:meta])* $guard:ident = $kind:ident),*
    ) => {
        lock!(@lock $(#[$doc])* $lock = $base $raw);

        #[doc = concat!("The same as `", stringify!($lock), "::new`.")]
        pub const fn $constructor<T>(value: T) -> $lock<T> {
            $lock::new(value)
        }

        $(lock!(@guard $(#[$guard_doc])* $guard = $kind $raw);)*
    };
    (@lock $(#[$doc:meta])* $lock:ident = $base:ident [$($raw:ty),*]) => {
        $(#[$doc])*
        pub type $lock<T> = lock_api::$base<$($raw,)* T>;
    };
    (@guard $(#[$doc:meta])* $guard:ident = $kind:ident [$($raw:ty),*]) => {
        $(#[$doc])*
        pub type $guard<'a, T> = lock_api::$kind<'a, $($raw,)* T>;
    };
}

lock! {
    /// A mutex that starves no waiter, and is not poisoned by a panic.
    ///
    /// A thread that locks it a second time deadlocks. [`sync_futex::Mutex`] describes the lock, and
    /// [`lock_api::Mutex`] the methods.
    Mutex = Mutex[RawMutex], const_mutex;
    /// Holds a [`Mutex`], and unlocks it when dropped.
    MutexGuard = MutexGuard,
    /// A [`MutexGuard`] that `map` has narrowed to a part of the data.
    MappedMutexGuard = MappedMutexGuard
}

lock! {
    /// A mutex whose unlock hands the lock to a queued waiter, if there is one.
    ///
    /// It is slower than [`Mutex`] under contention. A thread that locks it a second time deadlocks.
    /// [`sync_futex::FairMutex`] describes the lock, and [`lock_api::Mutex`] the methods.
    FairMutex = Mutex[RawFairMutex], const_fair_mutex;
    /// Holds a [`FairMutex`], and unlocks it when dropped.
    FairMutexGuard = MutexGuard,
    /// A [`FairMutexGuard`] that `map` has narrowed to a part of the data.
    MappedFairMutexGuard = MappedMutexGuard
}

lock! {
    /// A mutex that its holder may lock again. Its guards therefore give only shared references.
    ///
    /// [`sync_futex::ReentrantMutex`] describes the lock, and [`lock_api::ReentrantMutex`] the methods.
    ReentrantMutex = ReentrantMutex[RawMutex, RawThreadId], const_reentrant_mutex;
    /// Holds a [`ReentrantMutex`], which is unlocked when the thread's last guard is dropped.
    ReentrantMutexGuard = ReentrantMutexGuard,
    /// A [`ReentrantMutexGuard`] that `map` has narrowed to a part of the data.
    MappedReentrantMutexGuard = MappedReentrantMutexGuard
}

lock! {
    /// A lock for many readers or one writer, which starves neither.
    ///
    /// A waiting writer blocks new readers, so a thread that already reads must use `read_recursive`
    /// for a second read, or it can deadlock. [`sync_rwlock::RwLock`] describes the lock, and
    /// [`lock_api::RwLock`] the methods.
    RwLock = RwLock[RawRwLock], const_rwlock;
    /// Shared access to an [`RwLock`], until it is dropped.
    RwLockReadGuard = RwLockReadGuard,
    /// Exclusive access to an [`RwLock`], until it is dropped.
    RwLockWriteGuard = RwLockWriteGuard,
    /// Shared access to an [`RwLock`] that can become exclusive. One thread at a time may have it.
    RwLockUpgradableReadGuard = RwLockUpgradableReadGuard,
    /// An [`RwLockReadGuard`] that `map` has narrowed to a part of the data.
    MappedRwLockReadGuard = MappedRwLockReadGuard,
    /// An [`RwLockWriteGuard`] that `map` has narrowed to a part of the data.
    MappedRwLockWriteGuard = MappedRwLockWriteGuard
}
