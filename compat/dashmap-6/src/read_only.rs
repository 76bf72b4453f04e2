//! `ReadOnlyView`.

use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};

use sync_collections::map;

use crate::{DashMap, forward, forward_keyed};

/// A [`DashMap`] that can no longer be changed; made by [`DashMap::into_read_only`].
///
/// Use it for a map that is filled once and then only read. Lookups and iteration take no locks and
/// return plain references, so they cannot deadlock.
///
/// ```
/// use dashmap::DashMap;
///
/// let units = DashMap::new();
/// units.insert("km", 1000);
///
/// let units = units.into_read_only();
/// assert_eq!(units.get("km"), Some(&1000));
///
/// let units = units.into_inner();
/// units.insert("m", 1);
/// ```
#[derive(Clone)]
pub struct ReadOnlyView<K, V, S = RandomState>(pub(crate) map::ReadOnlyView<K, V, S>);

impl<K, V, S> ReadOnlyView<K, V, S> {
    /// Converts the view back into a map that can be changed.
    pub fn into_inner(self) -> DashMap<K, V, S> {
        DashMap(self.0.into_inner())
    }

    forward! {
        /// Returns the number of entries.
        fn len(&self) -> usize;
        /// Returns whether there are no entries.
        fn is_empty(&self) -> bool;
        /// Returns how many entries the underlying map has room for.
        fn capacity(&self) -> usize;
        /// Iterates over the keys and values, in no particular order.
        fn iter(&self) -> impl Iterator<Item = (&K, &V)>;
        /// Iterates over the keys, in the same order as [`iter`](Self::iter).
        fn keys(&self) -> impl Iterator<Item = &K>;
        /// Iterates over the values, in the same order as [`iter`](Self::iter).
        fn values(&self) -> impl Iterator<Item = &V>;
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> ReadOnlyView<K, V, S> {
    forward_keyed! {
        /// Returns the value of `key`, or `None` if the key is absent.
        fn get(&self, key) -> Option<&V>;
        /// Returns the stored key that equals `key`, and its value, or `None` if there is none.
        fn get_key_value(&self, key) -> Option<(&K, &V)>;
        /// Returns whether `key` is in the map.
        fn contains_key(&self, key) -> bool;
    }
}

impl<K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for ReadOnlyView<K, V, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
