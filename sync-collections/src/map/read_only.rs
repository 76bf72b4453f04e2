//! A map that cannot be written to, so that lookups need no locks.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};
use std::{fmt, iter};

use super::BucketMap;
use super::bucket::{Contents, Table};
use super::hash::Mixed;
use super::held::Access;
use super::keyed::has_key;
use super::walk::Visit;

/// A [`BucketMap`] that cannot change. Lookups take no lock, and give plain references. Methods on
/// the whole map, such as `len`, `iter` and `clone`, may still take its internal locks.
///
/// ```
/// # mod sync_kit { pub use sync_collections as collections; }
/// let ports = sync_kit::collections::BucketMap::<_, _>::from_iter([("ssh", 22)]).into_read_only();
/// assert_eq!(ports.get("ssh"), Some(&22));
/// ports.into_inner().insert("http", 80);
/// ```
pub struct ReadOnlyView<K, V, S = RandomState>(pub(super) BucketMap<K, V, S>);

impl<K, V, S> BucketMap<K, V, S> {
    /// Makes the map read-only, so that lookups take no lock.
    pub fn into_read_only(self) -> ReadOnlyView<K, V, S> {
        ReadOnlyView(self)
    }
}

impl<K, V, S> ReadOnlyView<K, V, S> {
    /// Turns the view back into a map that can be written to.
    pub fn into_inner(self) -> BucketMap<K, V, S> {
        self.0
    }

    /// How many entries there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many entries the map has room for.
    pub fn capacity(&self) -> usize {
        self.tables(Visit::Tables).map(Table::capacity).sum()
    }

    /// The entries, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.tables(Visit::Entries).flatten().map(|(key, value)| (key, value))
    }

    /// The keys, in the same order.
    pub fn keys(&self) -> impl Iterator<Item = &K> {
        self.iter().map(|(key, _)| key)
    }

    /// The values, in the same order.
    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.iter().map(|(_, value)| value)
    }

    fn tables(&self, visit: Visit) -> impl Iterator<Item = &Table<K, V>> {
        let mut walk = self.0.buckets.walk(visit);
        iter::from_fn(move || {
            Some(
                &self.bucket(walk.next_start()?).inspect(|locked| walk.advance_past(locked))?.table,
            )
        })
    }

    #[inline]
    fn bucket(&self, hash: Mixed) -> Option<&Contents<K, V>> {
        // SAFETY: the view owns the map, and none of its `&self` methods takes a write lock.
        Some(unsafe { &*self.0.buckets.locate(hash, Access::Read)?.contents() })
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> ReadOnlyView<K, V, S> {
    /// The key that is in the map, and its value.
    #[inline]
    pub fn get_key_value<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<(&K, &V)>
    where
        K: Borrow<Q>,
    {
        let hash = self.0.hash(key);
        self.bucket(hash)?.table.find(hash.in_table, has_key(key)).map(|(key, value)| (key, value))
    }

    /// The value of `key`.
    #[inline]
    pub fn get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        self.get_key_value(key).map(|(_, value)| value)
    }

    /// Whether `key` is there.
    #[inline]
    pub fn contains_key<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.get_key_value(key).is_some()
    }
}

impl<K: Clone, V: Clone, S: Clone> Clone for ReadOnlyView<K, V, S> {
    fn clone(&self) -> Self {
        Self(self.0.clone_tables())
    }
}

impl<K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for ReadOnlyView<K, V, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_map().entries(self.iter()).finish()
    }
}
