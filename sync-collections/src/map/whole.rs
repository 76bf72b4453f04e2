//! The map's methods and traits that go through every bucket.

use std::fmt;
use std::hash::{BuildHasher, Hash};

use hashbrown::hash_table::OccupiedEntry;

use super::bucket::Table;
use super::{BucketMap, IntoIter, Iter, IterMut, RefMulti, TryReserveError};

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
        self.directory.walk().sum(Table::len)
    }

    /// Whether there are none.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        let mut walk = self.directory.walk();
        while let Some(table) = walk.read() {
            if !table.is_empty() {
                return false;
            }
        }
        true
    }

    /// How many entries fit without growing, if they spread evenly.
    #[track_caller]
    pub fn capacity(&self) -> usize {
        self.directory.walk().sum(Table::capacity)
    }

    /// Read guards for the entries, in no particular order.
    pub fn iter(&self) -> Iter<'_, K, V> {
        Iter::new(self.directory.walk())
    }

    /// Write guards for the entries, in no particular order. Those that are kept keep their buckets
    /// locked.
    pub fn iter_mut(&self) -> IterMut<'_, K, V> {
        IterMut::new(self.directory.walk())
    }

    /// Removes the entries that `keep` refuses.
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        let (mut walk, mut removed) = (self.directory.walk(), Vec::new());
        while let Some(mut table) = walk.write() {
            removed.extend(table.extract_if(|(key, value)| !keep(key, value)));
            drop(table);
            removed.clear();
        }
    }

    /// Removes all entries, and gives their memory back.
    #[track_caller]
    pub fn clear(&self) {
        let mut walk = self.directory.walk();
        while let Some(mut table) = walk.write() {
            let _removed = table.take_table(walk.hint());
            drop(table);
        }
    }

    /// Replaces each value with what `change` makes of it. If `change` panics, that entry is gone.
    #[track_caller]
    pub fn alter_all(&self, mut change: impl FnMut(&K, V) -> V) {
        let (mut walk, mut orphan) = (self.directory.walk(), None);
        while let Some(mut table) = walk.write() {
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
        let mut walk = self.directory.walk();
        while let Some(mut table) = walk.write() {
            table.shrink(walk.hint(), self.rehash());
        }
    }

    /// Makes room for `additional` more entries, unless their hashes are far from even. If the memory
    /// cannot be had, all entries stay, and some buckets may have grown. It waits for each
    /// bucket, as any write does.
    #[track_caller]
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        self.directory.try_reserve(additional, self.rehash())
    }
}

impl<K: Clone, V: Clone, S: Clone> BucketMap<K, V, S> {
    /// A clone that hashes nothing, and so needs clones of the keys and of the hasher to hash alike.
    pub(crate) fn clone_tables(&self) -> Self {
        Self { directory: self.directory.clone(), hasher: self.hasher.clone() }
    }
}

/// It hashes each key again, so a key's clone may hash differently.
impl<K: Clone + Eq + Hash, V: Clone, S: BuildHasher + Clone> Clone for BucketMap<K, V, S> {
    fn clone(&self) -> Self {
        let mut copy =
            Self { directory: self.directory.empty_like(self.len()), hasher: self.hasher.clone() };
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
        IntoIter::new(self.directory.into_tables())
    }
}

impl<'a, K, V, S> IntoIterator for &'a BucketMap<K, V, S> {
    type Item = RefMulti<'a, K, V>;
    type IntoIter = Iter<'a, K, V>;

    fn into_iter(self) -> Iter<'a, K, V> {
        self.iter()
    }
}
