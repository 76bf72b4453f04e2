//! The concurrent collections of [sync-kit](https://docs.rs/sync-kit), built on its locks.
//!
//! | Type | For |
//! | --- | --- |
//! | [`SloppyCounter`] | a count that many threads add to and few read |
//! | [`BoundedQueue`] | passing items between threads that wait for each other |
//! | [`TwoLockQueue`] | an unbounded queue that never waits |
//! | [`BucketMap`] | a hash map |
//! | [`BucketSet`] | a hash set |
//! | [`CoupledList`] | a small sorted set |

mod bounded;
mod counter;
mod into_iter;
mod list;
pub mod map;
pub mod set;
mod two_lock;

pub use bounded::{BoundedQueue, PopError, PushError};
pub use counter::SloppyCounter;
pub use into_iter::IntoIter;
pub use list::CoupledList;
#[doc(inline)]
pub use map::BucketMap;
#[doc(inline)]
pub use set::BucketSet;
pub use two_lock::TwoLockQueue;

/// What the package that stands in for dashmap borrows. It may change in any release.
#[doc(hidden)]
pub mod internal {
    /// The map that the set is made of.
    pub fn as_map<K, S>(set: &crate::BucketSet<K, S>) -> &crate::BucketMap<K, (), S> {
        &set.0
    }

    /// The same, for changing.
    pub fn as_map_mut<K, S>(set: &mut crate::BucketSet<K, S>) -> &mut crate::BucketMap<K, (), S> {
        &mut set.0
    }

    /// Makes all readers of the map, and of its clones, pass waiting writers.
    pub fn prefer_readers<K, V, S>(map: &mut crate::BucketMap<K, V, S>) {
        map.prefer_readers();
    }

    /// A clone that hashes nothing.
    pub fn clone_tables<K: Clone, V: Clone, S: Clone>(
        map: &crate::BucketMap<K, V, S>,
    ) -> crate::BucketMap<K, V, S> {
        map.clone_tables()
    }

    /// The bytes of the map's buckets and tables, without what its keys and values own.
    pub fn heap_size<K, V, S>(map: &crate::BucketMap<K, V, S>) -> usize {
        map.heap_size()
    }
}
