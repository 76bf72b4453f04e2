//! The exports of parking_lot 0.13, which are all sync-kit's own.

#[cfg(feature = "deadlock_detection")]
pub use sync_kit::deadlock;
/// lock_api's condvar over [`RawCondvar`]. Under sync-kit's `profile` it is a wrapper with the same
/// methods, so that a relock can count to the line of its wait.
pub use sync_kit::internal::Condvar;
#[cfg(feature = "arc_lock")]
pub use sync_kit::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard,
};
pub use sync_kit::{
    FairMutex, FairMutexGuard, MappedFairMutexGuard, MappedMutexGuard,
    MappedRecursiveRwLockReadGuard, MappedRecursiveRwLockWriteGuard, MappedReentrantMutexGuard,
    MappedRwLockReadGuard, MappedRwLockWriteGuard, Mutex, MutexGuard, Once, OnceState, RawCondvar,
    RawFairMutex, RawMutex, RawRwLock, RawRwLockRecursive, RawThreadId, RecursiveRwLock,
    RecursiveRwLockReadGuard, RecursiveRwLockUpgradableReadGuard, RecursiveRwLockWriteGuard,
    ReentrantMutex, ReentrantMutexGuard, RwLock, RwLockReadGuard, RwLockUpgradableReadGuard,
    RwLockWriteGuard, WaitTimeoutResult, lock_api,
};
