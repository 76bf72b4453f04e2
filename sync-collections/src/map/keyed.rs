//! The map's methods for single keys.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::mem;
use std::ptr::{self, NonNull};
use std::rc::Rc;

use hashbrown::hash_table::Entry::{Occupied, Vacant};

use super::bucket::Writing;
use super::directory::Need;
use super::held::Access;
use super::{BucketMap, Entry, Ref, RefMut, RefMutMulti, TryResult};

type Pair<'a, K, V> = (Writing<'a, K, V>, Option<Writing<'a, K, V>>);

#[inline]
pub(super) fn has_key<K: Borrow<Q>, V, Q: Eq + ?Sized>(key: &Q) -> impl Fn(&(K, V)) -> bool {
    move |entry| entry.0.borrow() == key
}

impl<K: Eq + Hash, V, S: BuildHasher> BucketMap<K, V, S> {
    /// Sets the value of `key`, and returns the old one.
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let hash = self.hasher.hash_one(&key);
        // With room made beforehand, one probe finds the entry or its place.
        let mut table = self.write_with_room(hash);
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
        Entry::new(key, hash, self.write_with_room(hash))
    }

    /// [`entry`](Self::entry), unless that needs waiting.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn try_entry(&self, key: K) -> Option<Entry<'_, K, V>> {
        let hash = self.hasher.hash_one(&key);
        let coarse = self.directory.coarse_for_insert();
        let table = self.directory.try_write(coarse, hash, Need::Room, self.rehash())?;
        Some(Entry::new(key, hash, table))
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
        Ref::find(self.directory.read(self.directory.coarse()?, hash), hash, has_key(key))
    }

    /// [`get`](Self::get), unless that needs waiting.
    pub fn try_get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> TryResult<Ref<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        let Some(coarse) = self.directory.coarse() else { return TryResult::Absent };
        let table = self.directory.try_read(coarse, hash);
        TryResult::of(table.map(|table| Ref::find(table, hash, has_key(key))))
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
        RefMut::pick(self.write(hash)?, |table| table.find_mut(hash, has_key(key)))
    }

    /// [`get_mut`](Self::get_mut), unless that needs waiting.
    pub fn try_get_mut<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> TryResult<RefMut<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash_one(key);
        let Some(coarse) = self.directory.coarse() else { return TryResult::Absent };
        let table = self.directory.try_write(coarse, hash, Need::Entry, self.rehash());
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
        let [(first, one), (second, other)] = match self.write_both(hashes)? {
            (mut table, None) => {
                let [first, second] =
                    table.get_disjoint_mut(hashes, is_wanted).map(|entry| entry.map(NonNull::from));
                let table = Rc::new(table);
                [(first, Rc::clone(&table)), (second, table)]
            }
            (one, Some(other)) => [(0, one), (1, other)].map(|(index, mut table)| {
                let entry = table.find_mut(hashes[index], |entry| is_wanted(index, entry));
                (entry.map(NonNull::from), Rc::new(table))
            }),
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
        let mut table = self.write(hash)?;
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
        let Some(mut table) = self.write(hash) else { return };
        if let Ok(entry) = table.find_entry(hash, has_key(key)) {
            super::whole::alter(entry, &mut orphan, change);
        }
    }

    #[inline]
    pub(super) fn rehash(&self) -> impl Fn(&(K, V)) -> u64 {
        |entry| self.hasher.hash_one(&entry.0)
    }

    /// `None` if the map has never had an entry.
    #[inline(always)]
    #[track_caller]
    fn write(&self, hash: u64) -> Option<Writing<'_, K, V>> {
        Some(self.directory.write(self.directory.coarse()?, hash, Need::Entry, self.rehash()))
    }

    #[inline(always)]
    #[track_caller]
    fn write_with_room(&self, hash: u64) -> Writing<'_, K, V> {
        self.directory.write(self.directory.coarse_for_insert(), hash, Need::Room, self.rehash())
    }

    /// The bucket of the first hash and, unless it is the same, that of the second. It waits for one
    /// and tries the other. If that fails, it lets go and waits for the other.
    #[track_caller]
    fn write_both(&self, hashes: [u64; 2]) -> Option<Pair<'_, K, V>> {
        let (directory, coarse) = (&self.directory, self.directory.coarse()?);
        let [mut awaited, mut tried] = hashes;
        loop {
            let held = self.write(awaited)?;
            // A bucket that is held cannot split, so this stays true or false.
            let [one, other] = hashes.map(|hash| directory.locate(coarse, hash, Access::Write));
            if ptr::eq(one.bucket, other.bucket) {
                return Some((held, None));
            }
            match directory.try_write(coarse, tried, Need::Entry, self.rehash()) {
                Some(other) if awaited == hashes[0] => return Some((held, Some(other))),
                Some(other) => return Some((other, Some(held))),
                None => mem::swap(&mut awaited, &mut tried),
            }
        }
    }
}
