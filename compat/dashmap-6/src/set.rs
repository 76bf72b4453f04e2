//! `DashSet`.

use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::marker::PhantomData;

use sync_collections::BucketSet;
use sync_collections::internal::{
    as_map, as_map_mut, clear_in_place, detach_all, iter, start_wide,
};

use crate::iter_set::{Iter, OwningIter};
use crate::setref::one::Ref;
use crate::{DashMap, forward, forward_keyed};

/// A hash set that threads share.
#[derive(Clone)]
pub struct DashSet<K, S = RandomState>(pub(crate) BucketSet<K, S>);

impl<K> DashSet<K> {
    /// An empty set.
    pub fn new() -> Self {
        Self::wrap(BucketSet::new())
    }

    /// An empty set with room for `capacity` keys.
    pub fn with_capacity(capacity: usize) -> Self {
        Self::wrap(BucketSet::with_capacity(capacity))
    }
}

impl<K, S> DashSet<K, S> {
    pub(crate) fn wrap(mut set: BucketSet<K, S>) -> Self {
        detach_all(as_map_mut(&mut set));
        start_wide(as_map_mut(&mut set));
        Self(set)
    }

    /// An empty set that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self::wrap(BucketSet::with_hasher(hasher))
    }

    /// The same, with room for `capacity` keys.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self::wrap(BucketSet::with_capacity_and_hasher(capacity, hasher))
    }

    /// Read guards for the keys.
    pub fn iter(&self) -> Iter<'_, K, S, DashMap<K, (), S>> {
        Iter { items: iter(as_map(&self.0)), unused: PhantomData }
    }

    /// Removes all keys, and keeps their memory.
    #[track_caller]
    pub fn clear(&self) {
        clear_in_place(as_map(&self.0));
    }

    forward! {
        fn len(&self) -> usize;
        fn is_empty(&self) -> bool;
        fn capacity(&self) -> usize;
        fn retain(&self, keep: impl FnMut(&K) -> bool);
    }
}

impl<K: Eq + Hash, S: BuildHasher> DashSet<K, S> {
    /// What the set's hasher makes of `item`.
    pub fn hash_usize<T: Hash>(&self, item: &T) -> usize {
        self.0.hasher().hash_one(item) as usize
    }

    forward! {
        fn insert(&self, key: K) -> bool;
        fn shrink_to_fit(&self);
    }

    forward_keyed! {
        fn get(&self, key) -> Option<Ref<'_, K>> = |found| Option::map(found, Ref);
        fn contains(&self, key) -> bool;
        fn remove(&self, key) -> Option<K>;
        fn remove_if(&self, key, condition: impl FnOnce(&K) -> bool) -> Option<K>;
    }
}

impl<K, S: Default> Default for DashSet<K, S> {
    fn default() -> Self {
        Self::wrap(BucketSet::default())
    }
}

/// As in dashmap, it looks like a map to `()`.
impl<K: fmt::Debug, S> fmt::Debug for DashSet<K, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        as_map(&self.0).fmt(formatter)
    }
}

impl<K: Eq + Hash, S: BuildHasher> Extend<K> for DashSet<K, S> {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        self.0.extend(keys);
    }
}

impl<K: Eq + Hash, S: BuildHasher + Default> FromIterator<K> for DashSet<K, S> {
    fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
        let mut set = Self::default();
        set.extend(keys);
        set
    }
}

impl<K, S> IntoIterator for DashSet<K, S> {
    type Item = K;
    type IntoIter = OwningIter<K, S>;

    fn into_iter(self) -> Self::IntoIter {
        OwningIter { items: self.0.into_iter(), unused: PhantomData }
    }
}
