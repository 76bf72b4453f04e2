//! `DashMap`.

use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};

use sync_collections::BucketMap;
use sync_collections::internal::{clear_in_place, clone_tables, detach_all, start_wide};

use crate::guards::wrap_result;
use crate::iter::{Iter, IterMut, OwningIter};
use crate::mapref::multiple::RefMulti;
use crate::mapref::one::{Ref, RefMut};
use crate::try_result::TryResult;
use crate::{Entry, ReadOnlyView, TryReserveError, forward, forward_keyed};

/// The most that a `BucketMap` can have. No program can tell that it got fewer than it asked for.
const MOST_SHARDS: usize = 1 << 20;

/// A hash map that threads share.
pub struct DashMap<K, V, S = RandomState>(pub(crate) BucketMap<K, V, S>);

/// The bound on the last parameter of the iterators.
pub trait Map<'a, K, V, S> {}

impl<K, V, S> Map<'_, K, V, S> for DashMap<K, V, S> {}

impl<K, V> DashMap<K, V> {
    /// An empty map.
    pub fn new() -> Self {
        Self::wrap(BucketMap::new())
    }

    /// An empty map with room for `capacity` entries.
    pub fn with_capacity(capacity: usize) -> Self {
        Self::wrap(BucketMap::with_capacity(capacity))
    }

    /// An empty map with so many shards, which must be a power of two above 1.
    #[track_caller]
    pub fn with_shard_amount(shard_amount: usize) -> Self {
        Self::with_capacity_and_shard_amount(0, shard_amount)
    }

    /// The same, with room for `capacity` entries.
    #[track_caller]
    pub fn with_capacity_and_shard_amount(capacity: usize, shard_amount: usize) -> Self {
        Self::with_capacity_and_hasher_and_shard_amount(capacity, RandomState::new(), shard_amount)
    }
}

impl<K, V, S> DashMap<K, V, S> {
    pub(crate) fn wrap(mut map: BucketMap<K, V, S>) -> Self {
        detach_all(&mut map);
        // Then a program that holds a guard while it writes to another key deadlocks no more often than on dashmap.
        // A map from serde has its buckets already.
        start_wide(&mut map);
        Self(map)
    }

    /// An empty map that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self::wrap(BucketMap::with_hasher(hasher))
    }

    /// The same, with room for `capacity` entries.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self::wrap(BucketMap::with_capacity_and_hasher(capacity, hasher))
    }

    /// An empty map that hashes with `hasher`, and has so many shards.
    #[track_caller]
    pub fn with_hasher_and_shard_amount(hasher: S, shard_amount: usize) -> Self {
        Self::with_capacity_and_hasher_and_shard_amount(0, hasher, shard_amount)
    }

    /// The same, with room for `capacity` entries.
    ///
    /// # Panics
    ///
    /// Unless `shard_amount` is a power of two above 1.
    #[track_caller]
    pub fn with_capacity_and_hasher_and_shard_amount(
        capacity: usize,
        hasher: S,
        shard_amount: usize,
    ) -> Self {
        assert!(
            shard_amount > 1 && shard_amount.is_power_of_two(),
            "shard_amount must be a power of two above 1"
        );
        let buckets = shard_amount.min(MOST_SHARDS);
        Self::wrap(BucketMap::with_capacity_and_hasher_and_buckets(capacity, hasher, buckets))
    }

    /// Gives up writing, for lookups that take no lock.
    pub fn into_read_only(self) -> ReadOnlyView<K, V, S> {
        ReadOnlyView(self.0.into_read_only())
    }

    /// Read guards for the entries.
    pub fn iter(&self) -> Iter<'_, K, V, S> {
        Iter::new(&self.0)
    }

    /// Write guards for the entries.
    pub fn iter_mut(&self) -> IterMut<'_, K, V, S> {
        IterMut::new(&self.0)
    }

    /// Removes all entries, and keeps their memory.
    #[track_caller]
    pub fn clear(&self) {
        clear_in_place(&self.0);
    }

    forward! {
        fn hasher(&self) -> &S;
        fn len(&self) -> usize;
        fn is_empty(&self) -> bool;
        fn capacity(&self) -> usize;
        fn retain(&self, keep: impl FnMut(&K, &mut V) -> bool);
        fn alter_all(&self, change: impl FnMut(&K, V) -> V);
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> DashMap<K, V, S> {
    /// What the map's hasher makes of `item`.
    pub fn hash_usize<T: Hash>(&self, item: &T) -> usize {
        self.hasher().hash_one(item) as usize
    }

    /// Makes room for `additional` more entries.
    #[track_caller]
    pub fn try_reserve(&mut self, additional: usize) -> Result<(), TryReserveError> {
        self.0.try_reserve(additional)
    }

    forward! {
        fn insert(&self, key: K, value: V) -> Option<V>;
        fn entry(&self, key: K) -> Entry<'_, K, V> = Entry::wrap;
        fn try_entry(&self, key: K) -> Option<Entry<'_, K, V>> = |found| Option::map(found, Entry::wrap);
        fn shrink_to_fit(&self);
    }

    forward_keyed! {
        fn get(&self, key) -> Option<Ref<'_, K, V>> = |found| Option::map(found, Ref);
        fn get_mut(&self, key) -> Option<RefMut<'_, K, V>> = |found| Option::map(found, RefMut);
        fn try_get(&self, key) -> TryResult<Ref<'_, K, V>> = |found| wrap_result(found, Ref);
        fn try_get_mut(&self, key) -> TryResult<RefMut<'_, K, V>> = |found| wrap_result(found, RefMut);
        fn contains_key(&self, key) -> bool;
        fn view<R>(&self, key, look: impl FnOnce(&K, &V) -> R) -> Option<R>;
        fn alter(&self, key, change: impl FnOnce(&K, V) -> V);
        fn remove(&self, key) -> Option<(K, V)>;
        fn remove_if(&self, key, condition: impl FnOnce(&K, &V) -> bool) -> Option<(K, V)>;
        fn remove_if_mut(&self, key, condition: impl FnOnce(&K, &mut V) -> bool) -> Option<(K, V)>;
    }
}

impl<K: Clone, V: Clone, S: Clone> Clone for DashMap<K, V, S> {
    fn clone(&self) -> Self {
        Self(clone_tables(&self.0))
    }
}

impl<K, V, S: Default> Default for DashMap<K, V, S> {
    fn default() -> Self {
        Self::wrap(BucketMap::default())
    }
}

impl<K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for DashMap<K, V, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> Extend<(K, V)> for DashMap<K, V, S> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        self.0.extend(entries);
    }
}

impl<K: Eq + Hash, V, S: BuildHasher + Default> FromIterator<(K, V)> for DashMap<K, V, S> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        map.extend(entries);
        map
    }
}

impl<K, V, S> IntoIterator for DashMap<K, V, S> {
    type Item = (K, V);
    type IntoIter = OwningIter<K, V, S>;

    fn into_iter(self) -> Self::IntoIter {
        OwningIter::new(self.0)
    }
}

impl<'a, K, V, S> IntoIterator for &'a DashMap<K, V, S> {
    type Item = RefMulti<'a, K, V>;
    type IntoIter = Iter<'a, K, V, S>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
