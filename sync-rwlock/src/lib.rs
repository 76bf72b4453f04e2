//! The locks of [sync-kit](https://docs.rs/sync-kit) for data that is read more than written.
//!
//! Only the items that these pages show are API.

mod rcu;
mod rwlock;
mod sharded;

pub use lock_api;
pub use rcu::{Rcu, RcuGuard};
pub use rwlock::{
    MappedRecursiveRwLockReadGuard, MappedRecursiveRwLockWriteGuard, MappedRwLockReadGuard,
    MappedRwLockWriteGuard, RawRwLock, RawRwLockRecursive, RecursiveRwLock,
    RecursiveRwLockReadGuard, RecursiveRwLockUpgradableReadGuard, RecursiveRwLockWriteGuard,
    RwLock, RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard,
};
pub use sharded::{
    RawShardedRwLock, ShardedReadState, ShardedRwLock, ShardedRwLockReadGuard,
    ShardedRwLockWriteGuard,
};

/// What this crate lends to its siblings. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::rwlock::lent::*;
}
