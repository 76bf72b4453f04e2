//! `DashMap`.

use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};

use sync_collections::BucketMap;
use sync_collections::internal::{clear_in_place, clone_tables, detach_all, size_for_all_cores};

use crate::guards::wrap_result;
use crate::iter::{Iter, IterMut, OwningIter};
use crate::mapref::multiple::RefMulti;
use crate::mapref::one::{Ref, RefMut};
use crate::try_result::TryResult;
use crate::{Entry, ReadOnlyView, TryReserveError, forward, forward_keyed};

/// The most buckets that a `BucketMap` can have. Larger requests are capped silently, since without
/// `raw-api` a program cannot read the number of shards.
const MOST_SHARDS: usize = 1 << 20;

/// A hash map that many threads can read and write through a shared reference.
///
/// Keys are spread over *buckets* (dashmap's shards). Each bucket is a hash table with its own
/// reader-writer lock, so threads that use different buckets do not wait for each other. A new map
/// has at least four buckets per core, and splits a bucket that grows large or that writers often
/// wait for. (A deserialized map starts with eight.) The constructors that take a `shard_amount`
/// fix the number instead.
///
/// ```
/// use dashmap::DashMap;
///
/// let stock = DashMap::new();
/// stock.insert("bolts", 40);
/// stock.insert("washers", 0);
///
/// if let Some(mut bolts) = stock.get_mut("bolts") {
///     *bolts -= 15;
/// } // The guard is dropped here, which unlocks its bucket.
///
/// stock.retain(|_, count| *count > 0);
/// assert_eq!(stock.len(), 1);
/// assert_eq!(stock.remove("bolts"), Some(("bolts", 25)));
/// ```
///
/// # Locking
///
/// A guard, an [`Entry`] or an iterator's item locks a whole bucket until it is dropped, and an
/// iterator locks the bucket that it is in. A closure that is given an entry runs with the bucket
/// locked. You cannot predict which keys share a bucket, so follow these rules:
///
/// | While a thread holds | it may call, on the same map |
/// | --- | --- |
/// | read guards | any method that only reads; `try_get_mut` and `try_entry` |
/// | a write guard | only `try_get`, `try_get_mut`, `try_entry`, `len`, `is_empty`, `hasher`, `hash_usize`, and `next` on the iterator that yielded the guard |
///
/// **Any other call can deadlock**, and debug builds do not detect it. To use one entry while
/// writing another, copy what you need and drop the guard first:
///
/// ```
/// use dashmap::DashMap;
///
/// let limits = DashMap::new();
/// limits.insert("default", 100);
///
/// let default = *limits.get("default").unwrap(); // The guard ends with this statement.
/// limits.insert("guest", default / 10);
/// ```
///
/// A reader may join other readers even if a writer is waiting. That makes nested reads safe, but a
/// steady stream of readers can starve a writer. A thread that keeps items of
/// [`iter_mut`](Self::iter_mut) holds several buckets, and can deadlock with a thread that holds
/// one read guard and requests another.
///
/// Methods that cover the whole map lock one bucket at a time, so they do not see a snapshot. They
/// see every entry that is present throughout the call, and may or may not see the others. `Clone`
/// and `Debug` read-lock the buckets in this way.
///
/// # Panics
///
/// There is no poisoning. If `Hash`, `Eq` or a closure panics, the bucket is unlocked and the map
/// stays usable. Like `Vec`, a map that must grow panics if its capacity overflows, and aborts if
/// the allocator fails.
///
/// # Operators
///
/// | Expression | Same as |
/// | --- | --- |
/// | `&map << (key, value)` | `map.insert(key, value)` |
/// | `&map >> &key` | `map.get(&key)`, but returns the guard, and panics if the key is absent |
/// | `&map \| &key` | `map.get_mut(&key)`, but returns the guard, and panics if the key is absent |
/// | `&map - &key` | `map.remove(&key)` |
/// | `&map & &key` | `map.contains_key(&key)` |
pub struct DashMap<K, V, S = RandomState>(pub(crate) BucketMap<K, V, S>);

/// A marker trait that [`DashMap`] implements, so that code which names dashmap's trait in a bound
/// still compiles. It has no methods.
pub trait Map<'a, K, V, S> {}

impl<K, V, S> Map<'_, K, V, S> for DashMap<K, V, S> {}

impl<K, V> DashMap<K, V> {
    /// Creates an empty map. Its buckets are allocated on the first insert.
    pub fn new() -> Self {
        Self::wrap(BucketMap::new())
    }

    /// Creates an empty map with room for `capacity` entries.
    ///
    /// # Panics
    ///
    /// If `capacity` is too large for any allocation.
    pub fn with_capacity(capacity: usize) -> Self {
        Self::wrap(BucketMap::with_capacity(capacity))
    }

    /// Creates an empty map with a fixed number of buckets: `shard_amount`, up to a limit of 2^20.
    /// They never split.
    ///
    /// # Panics
    ///
    /// Unless `shard_amount` is a power of two above 1.
    #[track_caller]
    pub fn with_shard_amount(shard_amount: usize) -> Self {
        Self::with_capacity_and_shard_amount(0, shard_amount)
    }

    /// Like [`with_shard_amount`](Self::with_shard_amount), with room for `capacity` entries.
    ///
    /// # Panics
    ///
    /// If `shard_amount` is not a power of two above 1, or `capacity` is too large for any
    /// allocation.
    #[track_caller]
    pub fn with_capacity_and_shard_amount(capacity: usize, shard_amount: usize) -> Self {
        Self::with_capacity_and_hasher_and_shard_amount(capacity, RandomState::new(), shard_amount)
    }
}

impl<K, V, S> DashMap<K, V, S> {
    /// Adapts a `BucketMap` to dashmap's behaviour. `detach_all` stops the map from recording its
    /// guards per thread, which the `Send` impls in `guards` and `entry` rely on.
    pub(crate) fn wrap(mut map: BucketMap<K, V, S>) -> Self {
        detach_all(&mut map);
        // Start with four buckets per core, as dashmap does. A program that holds a guard while it
        // writes to another key then deadlocks no more often than on dashmap. This has no effect on
        // a map that already has buckets, such as one that serde has filled.
        size_for_all_cores(&mut map);
        Self(map)
    }

    /// Creates an empty map that hashes keys with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self::wrap(BucketMap::with_hasher(hasher))
    }

    /// Like [`with_hasher`](Self::with_hasher), with room for `capacity` entries.
    ///
    /// # Panics
    ///
    /// If `capacity` is too large for any allocation.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self::wrap(BucketMap::with_capacity_and_hasher(capacity, hasher))
    }

    /// Like [`with_shard_amount`](Self::with_shard_amount), but hashes keys with `hasher`.
    ///
    /// # Panics
    ///
    /// Unless `shard_amount` is a power of two above 1.
    #[track_caller]
    pub fn with_hasher_and_shard_amount(hasher: S, shard_amount: usize) -> Self {
        Self::with_capacity_and_hasher_and_shard_amount(0, hasher, shard_amount)
    }

    /// Like [`with_shard_amount`](Self::with_shard_amount), with room for `capacity` entries, and
    /// hashes keys with `hasher`.
    ///
    /// # Panics
    ///
    /// If `shard_amount` is not a power of two above 1, or `capacity` is too large for any
    /// allocation.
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

    /// Converts the map into a view that cannot be changed, and whose lookups take no lock.
    pub fn into_read_only(self) -> ReadOnlyView<K, V, S> {
        ReadOnlyView(self.0.into_read_only())
    }

    /// Iterates over the entries in no particular order, yielding a read guard for each.
    ///
    /// The iterator read-locks one bucket at a time, and an item that you keep keeps its bucket
    /// locked. It [can deadlock](Self#locking) if this thread holds a write guard of the map, or
    /// writes to the map inside the loop.
    ///
    /// ```
    /// use dashmap::DashMap;
    ///
    /// let sizes: DashMap<_, _> = [("a.log", 700), ("b.log", 20)].into_iter().collect();
    /// let large: Vec<_> =
    ///     sizes.iter().filter(|file| *file.value() > 100).map(|file| *file.key()).collect();
    ///
    /// // The iterator and its guards are gone, so writing is safe.
    /// for name in large {
    ///     sizes.remove(name);
    /// }
    /// assert_eq!(sizes.len(), 1);
    /// ```
    pub fn iter(&self) -> Iter<'_, K, V, S> {
        Iter::new(&self.0)
    }

    /// Iterates over the entries in no particular order, yielding a write guard for each.
    ///
    /// The iterator write-locks one bucket at a time, and an item that you keep keeps its bucket
    /// locked. It [can deadlock](Self#locking) if this thread holds any other guard of the map, or
    /// locks the map inside the loop.
    pub fn iter_mut(&self) -> IterMut<'_, K, V, S> {
        IterMut::new(&self.0)
    }

    /// Removes all entries, and keeps the memory for reuse.
    ///
    /// Write-locks one bucket at a time, so entries that other threads insert meanwhile may remain.
    /// Keys and values are dropped with no lock held. It [can deadlock](Self#locking) if this
    /// thread holds any guard of the map.
    #[track_caller]
    pub fn clear(&self) {
        clear_in_place(&self.0);
    }

    forward! {
        /// Returns the map's hasher. Takes no lock.
        fn hasher(&self) -> &S;
        /// Returns the number of entries. Concurrent inserts and removals may or may not be
        /// counted.
        ///
        /// It never waits for a guard, so it is safe to call while holding one.
        fn len(&self) -> usize;
        /// Returns whether [`len`](Self::len) is 0. It never waits for a guard.
        fn is_empty(&self) -> bool;
        /// Returns how many entries fit without growing, if they spread evenly over the buckets.
        ///
        /// Read-locks one bucket at a time. It [can deadlock](Self#locking) if this thread holds a
        /// write guard of the map.
        fn capacity(&self) -> usize;
        /// Calls `keep` on every entry, and removes those for which it returns false.
        ///
        /// Write-locks one bucket at a time, and runs `keep` under that lock. Removed entries are
        /// dropped after the unlock. It [can deadlock](Self#locking) if this thread holds any guard
        /// of the map, or if `keep` locks the map.
        fn retain(&self, keep: impl FnMut(&K, &mut V) -> bool);
        /// Passes every value to `change`, and stores the result in its place.
        ///
        /// Write-locks one bucket at a time, and runs `change` under that lock. It [can
        /// deadlock](Self#locking) if this thread holds any guard of the map, or if `change` locks
        /// the map.
        ///
        /// # Panics
        ///
        /// If `change` panics. The entry that it was given is then removed, and the others stay.
        fn alter_all(&self, change: impl FnMut(&K, V) -> V);
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> DashMap<K, V, S> {
    /// Hashes `item` with the map's hasher, and casts the result to `usize`. Takes no lock.
    pub fn hash_usize<T: Hash>(&self, item: &T) -> usize {
        self.hasher().hash_one(item) as usize
    }

    /// Makes room for `additional` more entries in the map as a whole, provided that their hashes
    /// are spread roughly evenly. `&mut self` rules out live guards, so it does not wait.
    ///
    /// # Errors
    ///
    /// If the capacity overflows or the allocator fails. All entries stay, and some buckets may
    /// have grown.
    #[track_caller]
    pub fn try_reserve(&mut self, additional: usize) -> Result<(), TryReserveError> {
        self.0.try_reserve(additional)
    }

    forward! {
        /// Stores `value` under `key`, and returns the previous value if there was one. In that
        /// case the map keeps its existing key, and `key` is dropped.
        ///
        /// Write-locks the key's bucket during the call. It [can deadlock](Self#locking) if this
        /// thread holds any guard of the map.
        fn insert(&self, key: K, value: V) -> Option<V>;
        /// Returns the [`Entry`] for `key`, through which you can check for the key and then
        /// insert, change or remove it, with no other thread in between.
        ///
        /// The key's bucket stays write-locked until the entry, or the guard made from it, is
        /// dropped. It [can deadlock](Self#locking) if this thread holds any guard of the map.
        fn entry(&self, key: K) -> Entry<'_, K, V> = Entry::wrap;
        /// Like [`entry`](Self::entry), but returns `None` instead of waiting for the bucket's
        /// lock. It is safe to call while holding a guard.
        fn try_entry(&self, key: K) -> Option<Entry<'_, K, V>> = |found| Option::map(found, Entry::wrap);
        /// Frees as much unused table memory as possible, including room that was reserved.
        ///
        /// Write-locks one bucket at a time. It [can deadlock](Self#locking) if this thread holds
        /// any guard of the map.
        fn shrink_to_fit(&self);
    }

    forward_keyed! {
        /// Returns a read guard for the entry of `key`, or `None` if the key is absent.
        ///
        /// The key's bucket stays read-locked until the guard is dropped. It [can
        /// deadlock](Self#locking) if this thread holds a write guard of the map.
        fn get(&self, key) -> Option<Ref<'_, K, V>> = |found| Option::map(found, Ref);
        /// Returns a write guard for the entry of `key`, or `None` if the key is absent.
        ///
        /// The key's bucket stays write-locked until the guard is dropped. It [can
        /// deadlock](Self#locking) if this thread holds any guard of the map.
        fn get_mut(&self, key) -> Option<RefMut<'_, K, V>> = |found| Option::map(found, RefMut);
        /// Like [`get`](Self::get), but returns [`TryResult::Locked`] instead of waiting for the
        /// bucket's lock. It is safe to call while holding a guard.
        ///
        /// ```
        /// use dashmap::DashMap;
        ///
        /// let jobs = DashMap::new();
        /// let writing = jobs.entry(7).or_insert("queued");
        /// assert!(jobs.try_get(&7).is_locked());
        /// drop(writing);
        /// assert!(jobs.try_get(&7).is_present());
        /// assert!(jobs.try_get(&8).is_absent());
        /// ```
        fn try_get(&self, key) -> TryResult<Ref<'_, K, V>> = |found| wrap_result(found, Ref);
        /// Like [`get_mut`](Self::get_mut), but returns [`TryResult::Locked`] instead of waiting
        /// for the bucket's lock. It is safe to call while holding a guard.
        fn try_get_mut(&self, key) -> TryResult<RefMut<'_, K, V>> = |found| wrap_result(found, RefMut);
        /// Returns whether `key` is in the map.
        ///
        /// Read-locks the key's bucket during the call. It [can deadlock](Self#locking) if this
        /// thread holds a write guard of the map.
        fn contains_key(&self, key) -> bool;
        /// Calls `read` on the entry of `key` and returns its result, or `None` if the key is
        /// absent. Unlike [`get`](Self::get), it leaves no guard to drop.
        ///
        /// `read` runs with the key's bucket read-locked. It [can deadlock](Self#locking) if this
        /// thread holds a write guard of the map, or if `read` writes to the map.
        fn view<R>(&self, key, read: impl FnOnce(&K, &V) -> R) -> Option<R>;
        /// Passes the value of `key` to `change`, and stores the result in its place. Does nothing
        /// if the key is absent.
        ///
        /// `change` runs with the key's bucket write-locked. It [can deadlock](Self#locking) if
        /// this thread holds any guard of the map, or if `change` locks the map.
        ///
        /// # Panics
        ///
        /// If `change` panics. The entry is then removed.
        fn alter(&self, key, change: impl FnOnce(&K, V) -> V);
        /// Removes the entry of `key`, and returns its key and value, or `None` if the key is
        /// absent.
        ///
        /// Write-locks the key's bucket during the call. It [can deadlock](Self#locking) if this
        /// thread holds any guard of the map.
        fn remove(&self, key) -> Option<(K, V)>;
        /// Like [`remove`](Self::remove), but only if `condition` returns true for the entry.
        /// Otherwise returns `None`.
        ///
        /// The test and the removal happen under one write lock. It [can deadlock](Self#locking) if
        /// this thread holds any guard of the map, or if `condition` locks the map.
        fn remove_if(&self, key, condition: impl FnOnce(&K, &V) -> bool) -> Option<(K, V)>;
        /// Like [`remove_if`](Self::remove_if), with the same locking, but `condition` may change
        /// the value. The change stays even if the entry is not removed.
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
