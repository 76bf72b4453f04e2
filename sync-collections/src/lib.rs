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

/// Internals for the dashmap compatibility crate. They may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::map::detached::{DetachedIter, DetachedIterMut, ParRef, ParRefMut};
    pub use crate::set::items::ParRef as ParKey;

    /// The map that the set is made of.
    pub fn as_map<K, S>(set: &crate::BucketSet<K, S>) -> &crate::BucketMap<K, (), S> {
        &set.0
    }

    /// Like [`as_map`], but mutable.
    pub fn as_map_mut<K, S>(set: &mut crate::BucketSet<K, S>) -> &mut crate::BucketMap<K, (), S> {
        &mut set.0
    }

    /// Stops tracking the guards of this map, and of its clones, per thread. A `Ref`, a `RefMut` or
    /// an entry may then be dropped on another thread, and all readers go ahead of waiting writers.
    pub fn detach_all<K, V, S>(map: &mut crate::BucketMap<K, V, S>) {
        map.detach_all();
    }

    /// Makes a map that has no buckets yet start with four for each core, as dashmap does.
    pub fn size_for_all_cores<K, V, S>(map: &mut crate::BucketMap<K, V, S>) {
        map.size_for_all_cores();
    }

    /// An iterator that is `Send`, as its items are.
    pub fn iter<K, V, S>(map: &crate::BucketMap<K, V, S>) -> DetachedIter<'_, K, V> {
        map.detached_iter()
    }

    /// Like [`iter`], but yields write guards.
    pub fn iter_mut<K, V, S>(map: &crate::BucketMap<K, V, S>) -> DetachedIterMut<'_, K, V> {
        map.detached_iter_mut()
    }

    /// Converts an item of a set's inner map into an item of the set.
    pub fn as_key<K>(entry: ParRef<'_, K, ()>) -> ParKey<'_, K> {
        ParKey(entry)
    }

    /// Removes all entries, and keeps the capacity.
    #[track_caller]
    pub fn clear_in_place<K, V, S>(map: &crate::BucketMap<K, V, S>) {
        map.clear_in_place();
    }

    /// Clones the map without hashing. The cloned keys and hasher must hash as the originals do.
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
