//! parking_lot 0.13's API. Each type is sync-kit's own, under the same name.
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
//! parking_lot = { git = "URL", version = "0.13" }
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
//!
//! `docs/patching.md` and `docs/parking-lot.md` in the repository list every difference.

pub use lock_api;
#[cfg(feature = "arc_lock")]
pub use lock_api::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard,
};
#[doc(inline)]
pub use sync_futex::internal::TracedCondvar as Condvar;
#[doc(inline)]
pub use sync_futex::{
    FairMutex, FairMutexGuard, MappedFairMutexGuard, MappedMutexGuard, MappedReentrantMutexGuard,
    Mutex, MutexGuard, Once, OnceState, RawCondvar, RawFairMutex, RawMutex, RawThreadId,
    ReentrantMutex, ReentrantMutexGuard, WaitTimeoutResult,
};
#[doc(inline)]
pub use sync_rwlock::{
    MappedRecursiveRwLockReadGuard, MappedRecursiveRwLockWriteGuard, MappedRwLockReadGuard,
    MappedRwLockWriteGuard, RawRwLock, RawRwLockRecursive, RecursiveRwLock,
    RecursiveRwLockReadGuard, RecursiveRwLockUpgradableReadGuard, RecursiveRwLockWriteGuard,
    RwLock, RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard,
};
#[cfg(feature = "deadlock_detection")]
#[doc(inline)]
pub use sync_watch::deadlock;
