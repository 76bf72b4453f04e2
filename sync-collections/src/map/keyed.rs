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
        // With room made beforehand, one probe finds the entry or its place.
        let mut own = self.write_with_room(hash);
        match own.table.entry(hash.in_table, has_key(&key), never_rehashes) {
            Occupied(entry) => Some(mem::replace(&mut entry.into_mut().1, value)),
            Vacant(entry) => {
                entry.insert((key, value));
                own.note_insert();
                None
            }
        }
    }

    /// Locks the place of `key` for writing.
    #[inline]
    #[track_caller]
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn entry(&self, key: K) -> Entry<'_, K, V> {
        let hash = self.hash(&key);
        Entry::new(key, hash, self.write_with_room(hash))
    }

    /// [`entry`](Self::entry), unless that needs waiting.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn try_entry(&self, key: K) -> Option<Entry<'_, K, V>> {
        let hash = self.hash(&key);
        let own = self.buckets.try_write(hash, Need::Room, self.rehash())??;
        Some(Entry::new(key, hash, own))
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

    /// [`get`](Self::get), unless that needs waiting.
    pub fn try_get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> TryResult<Ref<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hash(key);
        let own = self.buckets.try_read(hash);
        TryResult::of(own.map(|own| Ref::find(own?, hash, has_key(key))))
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
        RefMut::pick(self.write(hash, Need::Value)?, |table| {
            table.find_mut(hash.in_table, has_key(key))
        })
    }

    /// [`get_mut`](Self::get_mut), unless that needs waiting.
    pub fn try_get_mut<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> TryResult<RefMut<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let hash = self.hash(key);
        let own = self.buckets.try_write(hash, Need::Value, self.rehash());
        TryResult::of(
            own.map(|own| RefMut::pick(own?, |table| table.find_mut(hash.in_table, has_key(key)))),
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
        let hashes = [first, second].map(|key| self.hash(key));
        let is_wanted = |index: usize, entry: &(K, V)| has_key([first, second][index])(entry);
        let [(first, one), (second, other)] = match self.write_both(hashes)? {
            (mut own, None) => {
                let entries =
                    own.table.get_disjoint_mut(hashes.map(|hash| hash.in_table), is_wanted);
                let [first, second] = entries.map(|entry| entry.map(NonNull::from));
                let own = Rc::new(own);
                [(first, Rc::clone(&own)), (second, own)]
            }
            (one, Some(other)) => [(0, one), (1, other)].map(|(index, mut own)| {
                let entry =
                    own.table.find_mut(hashes[index].in_table, |entry| is_wanted(index, entry));
                (entry.map(NonNull::from), Rc::new(own))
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
        let hash = self.hash(key);
        let mut own = self.write(hash, Need::Removal)?;
        let mut entry = own.table.find_entry(hash.in_table, has_key(key)).ok()?;
        let (key, value) = entry.get_mut();
        let removed = condition(key, value).then(|| entry.remove().0)?;
        own.note_removal();
        Some(removed)
    }

    /// Replaces the value of `key` with what `change` makes of it. If `change` panics, the entry is
    /// gone.
    #[track_caller]
    pub fn alter<Q: Eq + Hash + ?Sized>(&self, key: &Q, change: impl FnOnce(&K, V) -> V)
    where
        K: Borrow<Q>,
    {
        let hash = self.hash(key);
        let mut orphan = None;
        let Some(mut own) = self.write(hash, Need::Removal) else { return };
        if let Some(index) = own.table.find_bucket_index(hash.in_table, has_key(key)) {
            super::whole::alter(&mut own, index, &mut orphan, change);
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

    /// `None` if the map has never had an entry.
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

    /// The bucket of the first hash and, unless it is the same, that of the second. It waits for one
    /// and tries the other. If that fails, it lets go and waits for the other.
    #[track_caller]
    fn write_both(&self, hashes: [Mixed; 2]) -> Option<Pair<'_, K, V>> {
        let [mut awaited, mut tried] = hashes;
        loop {
            let held = self.write(awaited, Need::Value)?;
            // A bucket that is held cannot split, so this stays true or false.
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
