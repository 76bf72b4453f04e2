//! The locks of [sync-kit](https://docs.rs/sync-kit) whose waiters sleep.
//!
//! Only the items that these pages show are API.

#![cfg_attr(docsrs, feature(doc_cfg))]
#![cfg_attr(all(loom, not(sync_kit_models)), allow(dead_code, unused_imports))]

mod barrier;
mod condvar;
mod fair_mutex;
mod lock_all;
mod monitor;
mod mutex;
mod once;
#[cfg(target_os = "linux")]
mod pi_mutex;
mod reentrant;
mod semaphore;
#[cfg(all(feature = "profile", not(loom)))]
mod traced_condvar;
mod wait_queue;

pub use barrier::{Barrier, BarrierWaitResult};
pub use condvar::{AnyCondvar, AnyGuard, Condvar};
pub use fair_mutex::{FairMutex, FairMutexGuard, MappedFairMutexGuard};
pub use lock_all::{LockSet, lock_all};
pub use lock_api::{self, WaitTimeoutResult};
pub use monitor::{Condition, Monitor, MonitorGuard};
pub use mutex::{MappedMutexGuard, Mutex, MutexGuard};
pub use once::{Once, OnceState};
#[cfg(target_os = "linux")]
pub use pi_mutex::{PiMutex, PiMutexGuard};
pub use reentrant::{MappedReentrantMutexGuard, RawThreadId, ReentrantMutex, ReentrantMutexGuard};
pub use semaphore::{ArcSemaphorePermit, Semaphore, SemaphorePermit};

sync_raw::use_locks! {
    pub use condvar::{RawCondvar};
    pub use fair_mutex::{RawFairMutex};
    pub use mutex::{RawMutex};
}
#[cfg(target_os = "linux")]
sync_raw::use_locks! { pub use pi_mutex::{RawPiMutex}; }

/// What this crate lends to its siblings. It may change in any release.
#[doc(hidden)]
pub mod internal {
    sync_raw::use_locks! {
        pub use crate::condvar::{wait_for_caller, wait_with_sole_mutex};
        pub use crate::mutex::{BareMutex};
    }

    cfg_select! {
        all(feature = "profile", not(loom)) => {
            pub use crate::traced_condvar::TracedCondvar;
        }
        _ => {
            pub use crate::Condvar as TracedCondvar;
        }
    }
}
