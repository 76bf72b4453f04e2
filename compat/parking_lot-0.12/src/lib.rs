//! The exports of parking_lot 0.12, on sync-kit's locks.
//!
//! sync-kit implements the traits of lock_api 0.5, and this version is built on those of 0.4. So each
//! raw lock here wraps one of sync-kit's, and passes every call on.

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
#[cfg(feature = "deadlock_detection")]
pub use sync_kit::deadlock;
pub use sync_kit::{Once, OnceState};

pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{RawFairMutex, RawMutex, RawThreadId};
pub use rwlock::RawRwLock;

/// Declares a lock around data, with its constructor and its guards.
macro_rules! lock {
    ($lock:ident = $base:ident $raw:tt, $constructor:ident; $($guard:ident = $kind:ident),*) => {
        lock!(@lock $lock = $base $raw);

        #[doc = concat!("The same as `", stringify!($lock), "::new`.")]
        pub const fn $constructor<T>(value: T) -> $lock<T> {
            $lock::new(value)
        }

        $(lock!(@guard $guard = $kind $raw);)*
    };
    (@lock $lock:ident = $base:ident [$($raw:ty),*]) => {
        #[doc = concat!("[`sync_kit::", stringify!($lock), "`], with the methods of lock_api 0.4.")]
        pub type $lock<T> = lock_api::$base<$($raw,)* T>;
    };
    (@guard $guard:ident = $kind:ident [$($raw:ty),*]) => {
        #[doc = concat!("[`sync_kit::", stringify!($guard), "`], with the methods of lock_api 0.4.")]
        pub type $guard<'a, T> = lock_api::$kind<'a, $($raw,)* T>;
    };
}

lock! {
    Mutex = Mutex[RawMutex], const_mutex;
    MutexGuard = MutexGuard,
    MappedMutexGuard = MappedMutexGuard
}

lock! {
    FairMutex = Mutex[RawFairMutex], const_fair_mutex;
    FairMutexGuard = MutexGuard,
    MappedFairMutexGuard = MappedMutexGuard
}

lock! {
    ReentrantMutex = ReentrantMutex[RawMutex, RawThreadId], const_reentrant_mutex;
    ReentrantMutexGuard = ReentrantMutexGuard,
    MappedReentrantMutexGuard = MappedReentrantMutexGuard
}

lock! {
    RwLock = RwLock[RawRwLock], const_rwlock;
    RwLockReadGuard = RwLockReadGuard,
    RwLockWriteGuard = RwLockWriteGuard,
    RwLockUpgradableReadGuard = RwLockUpgradableReadGuard,
    MappedRwLockReadGuard = MappedRwLockReadGuard,
    MappedRwLockWriteGuard = MappedRwLockWriteGuard
}
