//! The map's methods for single keys.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::mem;
use std::ptr::{self, NonNull};
use std::rc::Rc;

use hashbrown::hash_table::Entry::{Occupied, Vacant};

use super::bucket::{Bucket, Writing};
use super::{BucketMap, Entry, Ref, RefMut, RefMutMulti, TryResult};

#[inline]
fn has_key<K: Borrow<Q>, V, Q: Eq + ?Sized>(key: &Q) -> impl Fn(&(K, V)) -> bool {
    move |entry| entry.0.borrow() == key
}

impl<K: Eq + Hash, V, S: BuildHasher> BucketMap<K, V, S> {
    /// Sets the value of `key`, and returns the old one.
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let hash = self.hasher.hash_one(&key);
        let mut table = self.bucket(hash).write();
        // With room made beforehand, one probe finds the entry or its place.
        table.make_room(self.rehash());
        match table.entry(hash, has_key(&key), self.rehash()) {
            Occupied(entry) => Some(mem::replace(&mut entry.into_mut().1, value)),
            Vacant(entry) => {
                entry.insert((key, value));
                None
            }
        }
    }

    /// Locks the place of `key` for writing.
    #[inline]
    #[track_caller]
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn entry(&self, key: K) -> Entry<'_, K, V> {
        let hash = self.hasher.hash_one(&key);
        Entry::new(key, hash, self.bucket(hash).write(), self.rehash())
    }

    /// [`entry`](Self::entry), unless that needs waiting.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn try_entry(&self, key: K) -> Option<Entry<'_, K, V>> {
        let hash = self.hasher.hash_one(&key);
        let table = self.bucket(hash).try_write()?;
        Some(Entry::new(key, hash, table, self.rehash()))
    }

    /// A read guard for the entry of `key`.
    #[inline]
    #[track_caller]
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<Ref<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        Ref::find(self.bucket(hash).read(), hash, has_key(key))
    }

    /// [`get`](Self::get), unless that needs waiting.
    pub fn try_get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> TryResult<Ref<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        TryResult::of(
            self.bucket(hash).try_read().map(|table| Ref::find(table, hash, has_key(key))),
        )
    }

    /// A write guard for the entry of `key`.
    #[inline]
    #[track_caller]
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn get_mut<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<RefMut<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        RefMut::pick(self.bucket(hash).write(), |table| table.find_mut(hash, has_key(key)))
    }

    /// [`get_mut`](Self::get_mut), unless that needs waiting.
    pub fn try_get_mut<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> TryResult<RefMut<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        let table = self.bucket(hash).try_write();
        TryResult::of(
            table.map(|table| RefMut::pick(table, |table| table.find_mut(hash, has_key(key)))),
        )
    }

    /// Write guards for two entries, or `None` if either is missing. It never waits for one bucket
    /// while it holds the other, so it tries again for as long as the two are not free together.
    ///
    /// ```
    /// # mod sync_kit { pub use sync_collections as collections; }
    /// let balances = sync_kit::collections::BucketMap::<_, _>::from_iter([("ann", 10), ("bob", 0)]);
    /// let [mut from, mut to] = balances.get_pair_mut("ann", "bob").unwrap();
    /// *from -= 3;
    /// *to += 3;
    /// ```
    ///
    /// # Panics
    ///
    /// If the two keys are equal.
    #[track_caller]
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn get_pair_mut<Q: Eq + Hash + ?Sized>(
        &self,
        first: &Q,
        second: &Q,
    ) -> Option<[RefMutMulti<'_, K, V>; 2]>
    where
        K: Borrow<Q>,
    {
        assert!(first != second, "get_pair_mut was given the same key twice");
        let hashes = [first, second].map(|key| self.hasher.hash_one(key));
        let is_wanted = |index: usize, entry: &(K, V)| has_key([first, second][index])(entry);
        let [one, other] = hashes.map(|hash| self.bucket(hash));
        let [(first, one), (second, other)] = if ptr::eq(one, other) {
            let mut table = one.write();
            let [first, second] =
                table.get_disjoint_mut(hashes, is_wanted).map(|entry| entry.map(NonNull::from));
            let table = Rc::new(table);
            [(first, Rc::clone(&table)), (second, table)]
        } else {
            let [one, other] = write_both(one, other);
            [(0, one), (1, other)].map(|(index, mut table)| {
                let entry = table.find_mut(hashes[index], |entry| is_wanted(index, entry));
                (entry.map(NonNull::from), Rc::new(table))
            })
        };
        // SAFETY: each entry was found in its guard's table, and the two are not the same.
        Some(unsafe { [RefMutMulti::new(first?, one), RefMutMulti::new(second?, other)] })
    }

    /// Whether `key` is there.
    #[inline]
    #[track_caller]
    pub fn contains_key<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.get(key).is_some()
    }

    /// What `look` makes of the entry of `key`.
    #[track_caller]
    pub fn view<Q: Eq + Hash + ?Sized, R>(
        &self,
        key: &Q,
        look: impl FnOnce(&K, &V) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        self.get(key).map(|entry| look(entry.key(), entry.value()))
    }

    /// Removes and returns the entry of `key`.
    #[inline]
    #[track_caller]
    pub fn remove<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        self.remove_if_mut(key, |_, _| true)
    }

    /// Removes and returns the entry of `key`, if `condition` is true of it.
    #[track_caller]
    pub fn remove_if<Q: Eq + Hash + ?Sized>(
        &self,
        key: &Q,
        condition: impl FnOnce(&K, &V) -> bool,
    ) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        self.remove_if_mut(key, |key, value| condition(key, value))
    }

    /// Like [`remove_if`](Self::remove_if), but `condition` may change the value.
    #[inline]
    #[track_caller]
    pub fn remove_if_mut<Q: Eq + Hash + ?Sized>(
        &self,
        key: &Q,
        condition: impl FnOnce(&K, &mut V) -> bool,
    ) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        let mut table = self.bucket(hash).write();
        let mut entry = table.find_entry(hash, has_key(key)).ok()?;
        let (key, value) = entry.get_mut();
        condition(key, value).then(|| entry.remove().0)
    }

    /// Replaces the value of `key` with what `change` makes of it. If `change` panics, the entry is
    /// gone.
    #[track_caller]
    pub fn alter<Q: Eq + Hash + ?Sized>(&self, key: &Q, change: impl FnOnce(&K, V) -> V)
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        let mut orphan = None;
        let mut table = self.bucket(hash).write();
        if let Ok(entry) = table.find_entry(hash, has_key(key)) {
            super::whole::alter(entry, &mut orphan, change);
        }
    }

    pub(super) fn rehash(&self) -> impl Fn(&(K, V)) -> u64 {
        |entry| self.hasher.hash_one(&entry.0)
    }
}

/// Waits for one bucket and tries the other. If that fails, it lets go and waits for the other.
#[track_caller]
fn write_both<'a, K, V>(
    first: &'a Bucket<K, V>,
    second: &'a Bucket<K, V>,
) -> [Writing<'a, K, V>; 2] {
    let (mut awaited, mut tried) = (first, second);
    loop {
        let held = awaited.write();
        if let Some(other) = tried.try_write() {
            return if ptr::eq(awaited, first) { [held, other] } else { [other, held] };
        }
        drop(held);
        mem::swap(&mut awaited, &mut tried);
    }
}
