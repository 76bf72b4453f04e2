//! The map's methods for single keys.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::mem;
use std::ptr::{self, NonNull};
use std::rc::Rc;

use hashbrown::hash_table::Entry::{Occupied, Vacant};

use super::bucket::Writing;
use super::buckets::Need;
use super::entry::never_rehashes;
use super::hash::Mixed;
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
        let hash = self.hash(&key);
        // Room was made beforehand, so one probe finds either the entry or a free place for it.
        let mut locked = self.write_with_room(hash);
        match locked.table.entry(hash.in_table, has_key(&key), never_rehashes) {
            Occupied(entry) => Some(mem::replace(&mut entry.into_mut().1, value)),
            Vacant(entry) => {
                entry.insert((key, value));
                locked.record_insert();
                None
            }
        }
    }

    /// Write-locks the bucket of `key`, to inspect, insert, change or remove its entry.
    #[inline]
    #[track_caller]
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn entry(&self, key: K) -> Entry<'_, K, V> {
        let hash = self.hash(&key);
        Entry::new(key, hash, self.write_with_room(hash))
    }

    /// Like [`entry`](Self::entry), but returns `None` instead of waiting for the bucket.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn try_entry(&self, key: K) -> Option<Entry<'_, K, V>> {
        let hash = self.hash(&key);
        let locked = self.buckets.try_write(hash, Need::Room, self.rehash())??;
        Some(Entry::new(key, hash, locked))
    }

    /// A read guard for the entry of `key`.
    #[inline]
    #[track_caller]
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<Ref<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hash(key);
        Ref::find(self.buckets.read(hash)?, hash, has_key(key))
    }

    /// Like [`get`](Self::get), but returns [`TryResult::Locked`] instead of waiting.
    pub fn try_get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> TryResult<Ref<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hash(key);
        let locked = self.buckets.try_read(hash);
        TryResult::of(locked.map(|locked| Ref::find(locked?, hash, has_key(key))))
    }

    /// A write guard for the entry of `key`.
    #[inline]
    #[track_caller]
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn get_mut<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<RefMut<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hash(key);
        RefMut::select(self.write(hash, Need::Value)?, |table| {
            table.find_mut(hash.in_table, has_key(key))
        })
    }

    /// Like [`get_mut`](Self::get_mut), but returns [`TryResult::Locked`] instead of waiting.
    pub fn try_get_mut<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> TryResult<RefMut<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hash(key);
        let locked = self.buckets.try_write(hash, Need::Value, self.rehash());
        TryResult::of(locked.map(|locked| {
            RefMut::select(locked?, |table| table.find_mut(hash.in_table, has_key(key)))
        }))
    }

    /// Write guards for two entries, or `None` if either is missing. To avoid deadlock it never
    /// waits for one bucket while holding the other. So it retries until it finds both free at
    /// once.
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
        let hashes = [first, second].map(|key| self.hash(key));
        let is_wanted = |index: usize, entry: &(K, V)| has_key([first, second][index])(entry);
        let [(first, one), (second, other)] = match self.write_both(hashes)? {
            (mut locked, None) => {
                let entries =
                    locked.table.get_disjoint_mut(hashes.map(|hash| hash.in_table), is_wanted);
                let [first, second] = entries.map(|entry| entry.map(NonNull::from));
                let locked = Rc::new(locked);
                [(first, Rc::clone(&locked)), (second, locked)]
            }
            (one, Some(other)) => [(0, one), (1, other)].map(|(index, mut locked)| {
                let entry =
                    locked.table.find_mut(hashes[index].in_table, |entry| is_wanted(index, entry));
                (entry.map(NonNull::from), Rc::new(locked))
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

    /// Calls `look` on the entry of `key` under a read lock, and returns the result.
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
        let hash = self.hash(key);
        let mut locked = self.write(hash, Need::Removal)?;
        let mut entry = locked.table.find_entry(hash.in_table, has_key(key)).ok()?;
        let (key, value) = entry.get_mut();
        let removed = condition(key, value).then(|| entry.remove().0)?;
        locked.record_removal();
        Some(removed)
    }

    /// Replaces the value of `key` with the result of `change`. If `change` panics, the entry is
    /// removed.
    #[track_caller]
    pub fn alter<Q: Eq + Hash + ?Sized>(&self, key: &Q, change: impl FnOnce(&K, V) -> V)
    where
        K: Borrow<Q>,
    {
        let hash = self.hash(key);
        let mut orphan = None;
        let Some(mut locked) = self.write(hash, Need::Removal) else { return };
        if let Some(index) = locked.table.find_bucket_index(hash.in_table, has_key(key)) {
            super::whole::alter(&mut locked, index, &mut orphan, change);
        }
    }

    #[inline]
    pub(super) fn hash<Q: Hash + ?Sized>(&self, key: &Q) -> Mixed {
        Mixed::new(self.hasher.hash_one(key))
    }

    #[inline]
    pub(super) fn rehash(&self) -> impl Fn(&(K, V)) -> Mixed {
        |entry| self.hash(&entry.0)
    }

    /// Write-locks the bucket of `hash`. Returns `None` if the map has no buckets yet and `need` is
    /// not [`Need::Room`].
    #[inline(always)]
    #[track_caller]
    fn write(&self, hash: Mixed, need: Need) -> Option<Writing<'_, K, V>> {
        self.buckets.write(hash, need, self.rehash())
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn write_with_room(&self, hash: Mixed) -> Writing<'_, K, V> {
        self.write(hash, Need::Room).expect("an insert makes the buckets")
    }

    /// Write-locks the bucket of the first hash and, if it is a different one, that of the second.
    /// It waits for one bucket and only tries the other. If the attempt fails, it unlocks the
    /// first, and starts again by waiting for the other.
    #[track_caller]
    fn write_both(&self, hashes: [Mixed; 2]) -> Option<Pair<'_, K, V>> {
        let [mut awaited, mut tried] = hashes;
        loop {
            let held = self.write(awaited, Need::Value)?;
            // No other thread can split the bucket that this thread holds, so whether that bucket
            // also owns `tried` cannot change.
            if ptr::eq(self.buckets.locate(tried, Access::Write)?, held.bucket) {
                return Some((held, None));
            }
            match self.buckets.try_write(tried, Need::Value, self.rehash()).flatten() {
                Some(other) if awaited.position == hashes[0].position => {
                    return Some((held, Some(other)));
                }
                Some(other) => return Some((other, Some(held))),
                None => mem::swap(&mut awaited, &mut tried),
            }
        }
    }
}
