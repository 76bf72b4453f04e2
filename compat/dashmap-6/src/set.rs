//! `DashSet`.

use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::marker::PhantomData;

use sync_collections::BucketSet;
use sync_collections::internal::{
    as_map, as_map_mut, clear_in_place, detach_all, iter, size_for_all_cores,
};

use crate::iter_set::{Iter, OwningIter};
use crate::setref::one::Ref;
use crate::{DashMap, forward, forward_keyed};

/// A hash set that many threads can read and write through a shared reference. It works like a
/// [`DashMap`] whose values are `()`.
///
/// ```
/// use std::thread;
/// use dashmap::DashSet;
///
/// let claimed = DashSet::new();
/// let claim_all = || (0..100).filter(|&task| claimed.insert(task)).count();
/// let total = thread::scope(|scope| {
///     let other = scope.spawn(claim_all);
///     claim_all() + other.join().unwrap()
/// });
/// // Each task went to exactly one of the two threads.
/// assert_eq!(total, 100);
/// ```
///
/// # Locking
///
/// The guards from [`get`](Self::get) and [`iter`](Self::iter) keep a whole bucket of keys
/// read-locked. While a thread holds one, it may read the set, but **a call that writes can
/// deadlock**. [The map's rules](DashMap#locking) on fairness and snapshots apply here too, as does
/// [its behaviour on panics](DashMap#panics).
#[derive(Clone)]
pub struct DashSet<K, S = RandomState>(pub(crate) BucketSet<K, S>);

impl<K> DashSet<K> {
    /// Creates an empty set. Its buckets are allocated on the first insert.
    pub fn new() -> Self {
        Self::wrap(BucketSet::new())
    }

    /// Creates an empty set with room for `capacity` keys.
    ///
    /// # Panics
    ///
    /// If `capacity` is too large for any allocation.
    pub fn with_capacity(capacity: usize) -> Self {
        Self::wrap(BucketSet::with_capacity(capacity))
    }
}

impl<K, S> DashSet<K, S> {
    /// Adapts a `BucketSet` to dashmap's behaviour, as [`DashMap::wrap`] does for a map.
    pub(crate) fn wrap(mut set: BucketSet<K, S>) -> Self {
        detach_all(as_map_mut(&mut set));
        size_for_all_cores(as_map_mut(&mut set));
        Self(set)
    }

    /// Creates an empty set that hashes keys with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self::wrap(BucketSet::with_hasher(hasher))
    }

    /// Like [`with_hasher`](Self::with_hasher), with room for `capacity` keys.
    ///
    /// # Panics
    ///
    /// If `capacity` is too large for any allocation.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self::wrap(BucketSet::with_capacity_and_hasher(capacity, hasher))
    }

    /// Iterates over the keys in no particular order, yielding a read guard for each.
    ///
    /// The iterator read-locks one bucket at a time, and an item that you keep keeps its bucket
    /// locked. Writing to the set inside the loop [can deadlock](Self#locking).
    pub fn iter(&self) -> Iter<'_, K, S, DashMap<K, (), S>> {
        Iter { items: iter(as_map(&self.0)), unused: PhantomData }
    }

    /// Removes all keys, and keeps the memory for reuse.
    ///
    /// Write-locks one bucket at a time, so keys that other threads insert meanwhile may remain. It
    /// [can deadlock](Self#locking) if this thread holds a guard of the set.
    #[track_caller]
    pub fn clear(&self) {
        clear_in_place(as_map(&self.0));
    }

    forward! {
        /// Returns the number of keys. Concurrent inserts and removals may or may not be counted.
        /// It never waits for a guard.
        fn len(&self) -> usize;
        /// Returns whether [`len`](Self::len) is 0. It never waits for a guard.
        fn is_empty(&self) -> bool;
        /// Returns how many keys fit without growing, if they spread evenly over the buckets.
        /// Read-locks one bucket at a time.
        fn capacity(&self) -> usize;
        /// Calls `keep` on every key, and removes those for which it returns false.
        ///
        /// Write-locks one bucket at a time, and runs `keep` under that lock. It [can
        /// deadlock](Self#locking) if this thread holds a guard of the set, or if `keep` locks the
        /// set.
        fn retain(&self, keep: impl FnMut(&K) -> bool);
    }
}

impl<K: Eq + Hash, S: BuildHasher> DashSet<K, S> {
    /// Hashes `item` with the set's hasher, and casts the result to `usize`. Takes no lock.
    pub fn hash_usize<T: Hash>(&self, item: &T) -> usize {
        self.0.hasher().hash_one(item) as usize
    }

    forward! {
        /// Adds `key`, and returns whether it was new. If an equal key is present, the set keeps
        /// that one.
        ///
        /// Write-locks the key's bucket during the call. It [can deadlock](Self#locking) if this
        /// thread holds a guard of the set.
        fn insert(&self, key: K) -> bool;
        /// Frees as much unused table memory as possible, including room that was reserved.
        ///
        /// Write-locks one bucket at a time. It [can deadlock](Self#locking) if this thread holds a
        /// guard of the set.
        fn shrink_to_fit(&self);
    }

    forward_keyed! {
        /// Returns a read guard for the stored key that equals `key`, or `None` if there is none.
        /// The key's bucket stays [read-locked](Self#locking) until the guard is dropped.
        fn get(&self, key) -> Option<Ref<'_, K>> = |found| Option::map(found, Ref);
        /// Returns whether `key` is in the set. Read-locks the key's bucket during the call.
        fn contains(&self, key) -> bool;
        /// Removes and returns the stored key that equals `key`, or `None` if there is none.
        ///
        /// Write-locks the key's bucket during the call. It [can deadlock](Self#locking) if this
        /// thread holds a guard of the set.
        fn remove(&self, key) -> Option<K>;
        /// Like [`remove`](Self::remove), but only if `condition` returns true for the stored key.
        /// Otherwise returns `None`.
        ///
        /// The test and the removal happen under one write lock. It [can deadlock](Self#locking) if
        /// this thread holds a guard of the set, or if `condition` locks the set.
        fn remove_if(&self, key, condition: impl FnOnce(&K) -> bool) -> Option<K>;
    }
}

impl<K, S: Default> Default for DashSet<K, S> {
    fn default() -> Self {
        Self::wrap(BucketSet::default())
    }
}

/// As in dashmap, the set is shown as a map whose values are `()`.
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
