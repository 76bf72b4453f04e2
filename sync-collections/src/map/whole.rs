//! The map's methods and traits that go through every bucket.

use std::hash::{BuildHasher, Hash};
use std::{fmt, mem};

use hashbrown::hash_table::OccupiedEntry;

use super::{BucketMap, IntoIter, Iter, IterMut, RefMulti};

/// If `change` panics, the key is left in `orphan`, which must outlive the bucket's guard.
pub(super) fn alter<K, V>(
    entry: OccupiedEntry<'_, (K, V)>,
    orphan: &mut Option<K>,
    change: impl FnOnce(&K, V) -> V,
) {
    let ((key, value), vacant) = entry.remove();
    let value = change(orphan.insert(key), value);
    if let Some(key) = orphan.take() {
        vacant.insert((key, value));
    }
}

impl<K, V, S> BucketMap<K, V, S> {
    /// How many entries there are.
    #[track_caller]
    pub fn len(&self) -> usize {
        self.buckets.iter().map(|bucket| bucket.read().len()).sum()
    }

    /// Whether there are none.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        self.buckets.iter().all(|bucket| bucket.read().is_empty())
    }

    /// How many entries fit without growing, if they spread evenly.
    #[track_caller]
    pub fn capacity(&self) -> usize {
        self.buckets.iter().map(|bucket| bucket.read().capacity()).sum()
    }

    /// Read guards for the entries, in no particular order.
    pub fn iter(&self) -> Iter<'_, K, V> {
        Iter::new(&self.buckets)
    }

    /// Write guards for the entries, in no particular order. Drop each before asking for the next.
    pub fn iter_mut(&self) -> IterMut<'_, K, V> {
        IterMut::new(&self.buckets)
    }

    /// Removes the entries that `keep` refuses.
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        let mut removed = Vec::new();
        for bucket in &self.buckets {
            removed.extend(bucket.write().extract_if(|(key, value)| !keep(key, value)));
            removed.clear();
        }
    }

    /// Removes all entries, and gives their memory back.
    #[track_caller]
    pub fn clear(&self) {
        for bucket in &self.buckets {
            let removed = mem::take(&mut *bucket.write());
            drop(removed);
        }
    }

    /// Replaces each value with what `change` makes of it. If `change` panics, that entry is gone.
    #[track_caller]
    pub fn alter_all(&self, mut change: impl FnMut(&K, V) -> V) {
        let mut orphan = None;
        for bucket in &self.buckets {
            let mut table = bucket.write();
            for index in 0..table.num_buckets() {
                if let Ok(entry) = table.get_bucket_entry(index) {
                    alter(entry, &mut orphan, &mut change);
                }
            }
        }
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> BucketMap<K, V, S> {
    /// Gives back as much memory as possible.
    #[track_caller]
    pub fn shrink_to_fit(&self) {
        for bucket in &self.buckets {
            bucket.write().shrink_to_fit(self.rehash());
        }
    }
}

impl<K: Clone + Eq + Hash, V: Clone, S: BuildHasher + Clone> Clone for BucketMap<K, V, S> {
    fn clone(&self) -> Self {
        let mut copy = Self::with_capacity_and_hasher(self.len(), self.hasher.clone());
        copy.extend(self.iter().map(|entry| (entry.key().clone(), entry.value().clone())));
        copy
    }
}

impl<K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for BucketMap<K, V, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = formatter.debug_map();
        for entry in self {
            map.entry(entry.key(), entry.value());
        }
        map.finish()
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> Extend<(K, V)> for BucketMap<K, V, S> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        entries.into_iter().for_each(|(key, value)| drop(self.insert(key, value)));
    }
}

impl<K: Eq + Hash, V, S: BuildHasher + Default> FromIterator<(K, V)> for BucketMap<K, V, S> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        map.extend(entries);
        map
    }
}

impl<K, V, S> IntoIterator for BucketMap<K, V, S> {
    type Item = (K, V);
    type IntoIter = IntoIter<K, V>;

    fn into_iter(self) -> IntoIter<K, V> {
        IntoIter::new(self.buckets)
    }
}

impl<'a, K, V, S> IntoIterator for &'a BucketMap<K, V, S> {
    type Item = RefMulti<'a, K, V>;
    type IntoIter = Iter<'a, K, V>;

    fn into_iter(self) -> Iter<'a, K, V> {
        self.iter()
    }
}
