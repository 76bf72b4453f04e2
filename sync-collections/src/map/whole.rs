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

/// Changes the value in that slot, if there is one. If `change` panics, the key is left in `orphan`, which must outlive the
/// bucket's guard.
pub(super) fn alter<K, V>(
    own: &mut Writing<'_, K, V>,
    index: usize,
    orphan: &mut Option<K>,
    change: impl FnOnce(&K, V) -> V,
) {
    let bucket = own.bucket;
    let Ok(entry) = own.table.get_bucket_entry(index) else { return };
    let ((key, value), vacant) = entry.remove();
    let lost = guard((), |()| bucket.uncounted.subtract(1));
    let value = change(orphan.insert(key), value);
    ScopeGuard::into_inner(lost);
    vacant.insert((orphan.take().expect("it was put there"), value));
}

/// Unlocks the bucket before it drops the entries that `keep` refuses.
fn retain<K, V>(own: Writing<'_, K, V>, mut keep: impl FnMut(&K, &mut V) -> bool) {
    let mut removed = Vec::new();
    // If `keep` panics, this is dropped first.
    let (bucket, mut own) = (own.bucket, own);
    for entry in own.table.extract_if(|(key, value)| !keep(key, value)) {
        bucket.uncounted.subtract(1);
        removed.extend(mem::needs_drop::<(K, V)>().then_some(entry));
    }
    own.sweep_if_empty();
}

impl<K, V, S> BucketMap<K, V, S> {
    /// How many entries there are. It waits for no guard, and visits only the buckets that were written since it was last called.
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

    /// Write guards for the entries, in no particular order. Those that are kept keep their buckets
    /// locked.
    pub fn iter_mut(&self) -> IterMut<'_, K, V> {
        IterMut::new(self.buckets.walk(Visit::Entries))
    }

    /// Removes the entries that `keep` refuses.
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        let mut walk = self.buckets.walk(Visit::Entries);
        while let Some(own) = walk.write_to_remove() {
            retain(own, &mut keep);
        }
    }

    /// Removes all entries, and gives back their memory and any that was reserved.
    #[track_caller]
    pub fn clear(&self) {
        let mut walk = self.buckets.walk(Visit::Tables);
        while let Some(mut own) = walk.write_to_remove() {
            let removed = mem::take(&mut own.table);
            own.bucket.uncounted.subtract(removed.len());
            own.is_reserved = false;
            self.buckets.note_table(&mut own);
            drop(own);
        }
    }

    /// Removes all entries, and keeps their room. It allocates nothing unless another thread writes meanwhile.
    #[track_caller]
    pub(crate) fn clear_in_place(&self) {
        let mut walk = self.buckets.walk(Visit::Entries);
        while let Some(mut own) = walk.write_to_remove() {
            let start = Mixed::at(walk.start);
            for index in (0..own.table.num_buckets()).take_while(|_| mem::needs_drop::<(K, V)>()) {
                let Ok(entry) = own.table.get_bucket_entry(index) else { continue };
                let removed = entry.remove().0;
                own.note_removal();
                drop((own, removed));
                own = self.buckets.write_as_is(start).expect("buckets stay");
                self.buckets.unsettle(&own);
            }
            // Other threads may have moved entries, or split the bucket, while it was unlocked.
            walk.go_on_after(&own);
            retain(own, |_, _| false);
        }
    }

    /// Replaces each value with what `change` makes of it. If `change` panics, that entry is gone.
    #[track_caller]
    pub fn alter_all(&self, mut change: impl FnMut(&K, V) -> V) {
        let (mut walk, mut orphan) = (self.buckets.walk(Visit::Entries), None);
        while let Some(mut own) = walk.write_to_remove() {
            for index in 0..own.table.num_buckets() {
                alter(&mut own, index, &mut orphan, &mut change);
            }
        }
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> BucketMap<K, V, S> {
    /// Gives back as much memory as possible, and any that was reserved.
    #[track_caller]
    pub fn shrink_to_fit(&self) {
        let mut walk = self.buckets.walk(Visit::Tables);
        while let Some(mut own) = walk.write() {
            own.table.shrink_to_fit(|entry| self.hash(&entry.0).in_table);
            own.is_reserved = false;
            self.buckets.note_table(&mut own);
        }
    }

    /// Makes room for `additional` more entries, unless their hashes are far from even. Inserting them then allocates
    /// nothing, on any number of threads. The room stays until [`shrink_to_fit`](Self::shrink_to_fit) or [`clear`](Self::clear).
    /// As in std's map, a removal may leave a tombstone that takes up room, until its bucket is empty or is rebuilt, which allocates.
    ///
    /// If any of the memory cannot be had, all entries stay, and some buckets may have grown. It waits for each
    /// bucket that the map has ever had, as any write does.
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

    /// A clone that hashes nothing, and so needs clones of the keys and of the hasher to hash alike.
    pub(crate) fn clone_tables(&self) -> Self {
        let (copy, mut walk) =
            (self.empty_like(self.buckets.shape()), self.buckets.walk(Visit::Tables));
        while let Some(source) = walk.read() {
            if source.table.allocation_size() == 0 {
                continue;
            }
            let mut own = copy.buckets.carve(walk.start, source.last);
            (own.table, own.is_reserved) = (source.table.clone(), source.is_reserved);
            copy.buckets.unsettle(&own);
            own.bucket.uncounted.add(source.table.len());
            copy.buckets.note_table(&mut own);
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
