//! The map's methods and traits that go through every bucket.

use std::hash::{BuildHasher, Hash};
use std::{fmt, mem};

use scopeguard::{ScopeGuard, guard};

use super::bucket::{Table, Writing};
use super::buckets::Buckets;
use super::hash::Mixed;
use super::shape::Shape;
use super::walk::Visit;
use super::{BucketMap, IntoIter, Iter, IterMut, RefMulti, TryReserveError};

/// Replaces the value of table entry `index`, if that is occupied. The entry is out of the table
/// while `change` runs. If `change` panics, the entry stays removed and its key is left in
/// `orphan`. `orphan` must outlive the bucket's guard, so that the key is dropped unlocked.
pub(super) fn alter<K, V>(
    locked: &mut Writing<'_, K, V>,
    index: usize,
    orphan: &mut Option<K>,
    change: impl FnOnce(&K, V) -> V,
) {
    let bucket = locked.bucket;
    let Ok(entry) = locked.table.get_bucket_entry(index) else { return };
    let ((key, value), vacant) = entry.remove();
    let lost = guard((), |()| bucket.uncounted.subtract(1));
    let value = change(orphan.insert(key), value);
    ScopeGuard::into_inner(lost);
    vacant.insert((orphan.take().expect("it was put there"), value));
}

/// Removes the entries for which `keep` returns false, and drops them after unlocking the bucket.
fn retain<K, V>(locked: Writing<'_, K, V>, mut keep: impl FnMut(&K, &mut V) -> bool) {
    let mut removed = Vec::new();
    // Rebinding the guard after `removed` makes it drop first, even if `keep` panics.
    let (bucket, mut locked) = (locked.bucket, locked);
    for entry in locked.table.extract_if(|(key, value)| !keep(key, value)) {
        bucket.uncounted.subtract(1);
        removed.extend(mem::needs_drop::<(K, V)>().then_some(entry));
    }
    locked.clear_tombstones_if_empty();
}

impl<K, V, S> BucketMap<K, V, S> {
    /// How many entries there are. It never waits for a guard. In a large map it visits only the
    /// buckets that were written since it was last called.
    pub fn len(&self) -> usize {
        self.buckets.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many entries fit without growing, if they spread evenly.
    #[track_caller]
    pub fn capacity(&self) -> usize {
        self.buckets.walk(Visit::Tables).sum(Table::capacity)
    }

    /// Read guards for the entries, in no particular order.
    pub fn iter(&self) -> Iter<'_, K, V> {
        Iter::new(self.buckets.walk(Visit::Entries))
    }

    /// Write guards for the entries, in no particular order. Each guard keeps its bucket locked
    /// until it is dropped, even after the iterator has moved on.
    pub fn iter_mut(&self) -> IterMut<'_, K, V> {
        IterMut::new(self.buckets.walk(Visit::Entries))
    }

    /// Removes the entries for which `keep` returns false.
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        let mut walk = self.buckets.walk(Visit::Entries);
        while let Some(locked) = walk.write_to_remove() {
            retain(locked, &mut keep);
        }
    }

    /// Removes all entries, and frees their memory, including any reserved capacity.
    #[track_caller]
    pub fn clear(&self) {
        let mut walk = self.buckets.walk(Visit::Tables);
        while let Some(mut locked) = walk.write_to_remove() {
            let removed = mem::take(&mut locked.table);
            locked.bucket.uncounted.subtract(removed.len());
            locked.is_reserved = false;
            self.buckets.record_table(&mut locked);
            drop(locked);
        }
    }

    /// Removes all entries, and keeps the capacity. It allocates nothing unless another thread
    /// writes meanwhile.
    #[track_caller]
    pub(crate) fn clear_in_place(&self) {
        let mut walk = self.buckets.walk(Visit::Entries);
        while let Some(mut locked) = walk.write_to_remove() {
            let start = Mixed::at(walk.start);
            // Destructors must run unlocked, and collecting the entries would allocate. So remove
            // them one at a time, and unlock around each drop.
            for index in (0..locked.table.num_buckets()).take_while(|_| mem::needs_drop::<(K, V)>())
            {
                let Ok(entry) = locked.table.get_bucket_entry(index) else { continue };
                let removed = entry.remove().0;
                locked.record_removal();
                drop((locked, removed));
                locked = self.buckets.write_unprepared(start).expect("buckets stay");
                self.buckets.mark_dirty(&locked);
            }
            // Other threads may have moved entries, or split the bucket, while it was unlocked.
            walk.advance_past(&locked);
            retain(locked, |_, _| false);
        }
    }

    /// Replaces each value with the result of `change`. If `change` panics, that entry is removed.
    #[track_caller]
    pub fn alter_all(&self, mut change: impl FnMut(&K, V) -> V) {
        let (mut walk, mut orphan) = (self.buckets.walk(Visit::Entries), None);
        while let Some(mut locked) = walk.write_to_remove() {
            for index in 0..locked.table.num_buckets() {
                alter(&mut locked, index, &mut orphan, &mut change);
            }
        }
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> BucketMap<K, V, S> {
    /// Frees as much memory as possible, including any reserved capacity.
    #[track_caller]
    pub fn shrink_to_fit(&self) {
        let mut walk = self.buckets.walk(Visit::Tables);
        while let Some(mut locked) = walk.write() {
            locked.table.shrink_to_fit(|entry| self.hash(&entry.0).in_table);
            locked.is_reserved = false;
            self.buckets.record_table(&mut locked);
        }
    }

    /// Makes room for `additional` more entries, unless their hashes are very unevenly spread.
    /// Inserting them then allocates nothing, on any number of threads. The capacity stays until
    /// [`shrink_to_fit`](Self::shrink_to_fit) or [`clear`](Self::clear). As in std's map, a removal
    /// may leave a tombstone that uses up capacity. Tombstones go when their bucket becomes empty
    /// or is rebuilt, and rebuilding allocates.
    ///
    /// If an allocation fails, all entries stay, and some buckets may have grown. It write-locks
    /// every bucket, including empty ones, so it counts as a write under [the rule for
    /// guards](Self#the-rule-for-guards).
    #[track_caller]
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        self.buckets.try_reserve(additional, self.rehash())
    }
}

impl<K: Clone, V: Clone, S: Clone> BucketMap<K, V, S> {
    fn empty_like(&self, shape: Shape) -> Self {
        let mut copy = Self { buckets: Buckets::new(shape), hasher: self.hasher.clone() };
        if self.buckets.holders.detaches_all() {
            copy.detach_all();
        }
        copy
    }

    /// Clones each table as it is, without hashing. So the cloned keys and hasher must give the
    /// same hashes as the originals.
    pub(crate) fn clone_tables(&self) -> Self {
        let (copy, mut walk) =
            (self.empty_like(self.buckets.shape()), self.buckets.walk(Visit::Tables));
        while let Some(source) = walk.read() {
            if source.table.allocation_size() == 0 {
                continue;
            }
            let mut locked = copy.buckets.split_to_range(walk.start, source.last);
            (locked.table, locked.is_reserved) = (source.table.clone(), source.is_reserved);
            copy.buckets.mark_dirty(&locked);
            locked.bucket.uncounted.add(source.table.len());
            copy.buckets.record_table(&mut locked);
        }
        copy
    }
}

/// It hashes each key again, so a key's clone may hash differently.
impl<K: Clone + Eq + Hash, V: Clone, S: BuildHasher + Clone> Clone for BucketMap<K, V, S> {
    fn clone(&self) -> Self {
        let (length, shape) = (self.len(), self.buckets.shape());
        let mut copy =
            self.empty_like(if shape.may_split() { Shape::for_length(length) } else { shape });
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
        IntoIter::new(self.buckets.into_tables())
    }
}

impl<'a, K, V, S> IntoIterator for &'a BucketMap<K, V, S> {
    type Item = RefMulti<'a, K, V>;
    type IntoIter = Iter<'a, K, V>;

    fn into_iter(self) -> Iter<'a, K, V> {
        self.iter()
    }
}
