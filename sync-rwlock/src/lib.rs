//! The locks of [sync-kit](https://docs.rs/sync-kit) for data that is read more than written.
//!
//! Only the items that these pages show are API. The hidden ones are lent to sibling crates and may
//! change in any release.

mod lease;
mod own_slots;
mod rcu;
mod rwlock;
mod sharded;
mod slots;

pub use lock_api;
#[doc(hidden)]
pub use own_slots::OwnSlots;
pub use rcu::{Rcu, RcuGuard};
pub use rwlock::*;
pub use sharded::{
    RawShardedRwLock, ShardedReadState, ShardedRwLock, ShardedRwLockReadGuard,
    ShardedRwLockWriteGuard,
};
