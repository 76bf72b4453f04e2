//! The locks of [sync-kit](https://docs.rs/sync-kit) whose waiters sleep.
//!
//! Only the items that these pages show are API.

#![cfg_attr(docsrs, feature(doc_cfg))]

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
mod wait_queue;

pub use barrier::{Barrier, BarrierWaitResult};
pub use condvar::{AnyCondvar, AnyGuard, Condvar, RawCondvar};
pub use fair_mutex::{FairMutex, FairMutexGuard, MappedFairMutexGuard, RawFairMutex};
pub use lock_all::{LockSet, lock_all};
pub use lock_api::{self, WaitTimeoutResult};
pub use monitor::{Condition, Monitor, MonitorGuard};
pub use mutex::{MappedMutexGuard, Mutex, MutexGuard, RawMutex};
pub use once::{Once, OnceState};
#[cfg(target_os = "linux")]
pub use pi_mutex::{PiMutex, PiMutexGuard, RawPiMutex};
pub use reentrant::{MappedReentrantMutexGuard, RawThreadId, ReentrantMutex, ReentrantMutexGuard};
pub use semaphore::{ArcSemaphorePermit, Semaphore, SemaphorePermit};

/// What this crate lends to its siblings. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::condvar::{wait_for_caller, wait_with_sole_mutex};
    pub use crate::mutex::OwnerlessMutex;
}
