//! `ReadOnlyView`.

use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};

use sync_collections::map;

use crate::{DashMap, forward, forward_keyed};

/// A map that cannot change, and gives plain references.
#[derive(Clone)]
pub struct ReadOnlyView<K, V, S = RandomState>(pub(crate) map::ReadOnlyView<K, V, S>);

impl<K, V, S> ReadOnlyView<K, V, S> {
    /// The map, for writing again.
    pub fn into_inner(self) -> DashMap<K, V, S> {
        DashMap(self.0.into_inner())
    }

    forward! {
        fn len(&self) -> usize;
        fn is_empty(&self) -> bool;
        fn capacity(&self) -> usize;
        fn iter(&self) -> impl Iterator<Item = (&K, &V)>;
        fn keys(&self) -> impl Iterator<Item = &K>;
        fn values(&self) -> impl Iterator<Item = &V>;
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> ReadOnlyView<K, V, S> {
    forward_keyed! {
        fn get(&self, key) -> Option<&V>;
        fn get_key_value(&self, key) -> Option<(&K, &V)>;
        fn contains_key(&self, key) -> bool;
    }
}

impl<K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for ReadOnlyView<K, V, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
