//! The locks of [sync-kit](https://docs.rs/sync-kit) for data that is read more than written.
//!
//! Only the items that these pages show are API. The hidden ones are lent to sibling crates and may
//! change in any release.

mod rcu;
mod rwlock;
mod sharded;
#[doc(hidden)]
pub mod slots;

pub use rcu::{Rcu, RcuGuard};
pub use rwlock::*;
pub use sharded::{
    RawShardedRwLock, ShardedReadState, ShardedRwLock, ShardedRwLockReadGuard,
    ShardedRwLockWriteGuard,
};
