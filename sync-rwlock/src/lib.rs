//! The locks of [sync-kit](https://docs.rs/sync-kit) for data that is read more than written.
//!
//! Only the items that these pages show are API.

#![cfg_attr(all(loom, not(sync_kit_models)), allow(dead_code, unused_imports))]

mod rcu;
mod rwlock;
mod sharded;

pub use lock_api;
pub use rcu::{Rcu, RcuGuard};
pub use rwlock::{
    MappedRecursiveRwLockReadGuard, MappedRecursiveRwLockWriteGuard, MappedRwLockReadGuard,
    MappedRwLockWriteGuard, RawRwLockRecursive, RecursiveRwLock, RecursiveRwLockReadGuard,
    RecursiveRwLockUpgradableReadGuard, RecursiveRwLockWriteGuard, RwLock, RwLockReadGuard,
    RwLockUpgradableReadGuard, RwLockWriteGuard,
};
pub use sharded::{ShardedRwLock, ShardedRwLockReadGuard, ShardedRwLockWriteGuard};

sync_raw::use_locks! {
    pub use rwlock::{RawRwLock};
    pub use sharded::{RawShardedRwLock, ShardedReadState};
}

/// For the other crates of sync-kit only. It may change in any release.
#[doc(hidden)]
pub mod internal {
    sync_raw::use_locks! {
        pub use crate::rwlock::extensions::{attach, detach, read_recursive_if, try_read_recursive_if, write_reporting_contention};
    }
}
