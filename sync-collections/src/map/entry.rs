//! The entry API: a key, present or not, whose bucket is locked for writing.
//!
//! Methods that return a guard drop their unused arguments explicitly first. Rust would drop them
//! after building the return value, and if such a destructor panicked it would leak the guard, and
//! the bucket would stay locked.

use std::{fmt, mem};

use super::RefMut;
use super::bucket::Writing;
use super::hash::Mixed;

/// The result of [`BucketMap::entry`](super::BucketMap::entry). It is a write guard: the key's
/// bucket stays locked until it is dropped.
#[derive(Debug)]
pub enum Entry<'a, K, V> {
    /// The key is there.
    Occupied(OccupiedEntry<'a, K, V>),
    /// The key is not there.
    Vacant(VacantEntry<'a, K, V>),
}

/// An entry that is in the map.
pub struct OccupiedEntry<'a, K, V> {
    bucket: Writing<'a, K, V>,
    /// The entry's index in the table. It stays occupied while the bucket is locked.
    index: usize,
    /// The key that was passed to `entry`. It is declared after `bucket`, so that it is dropped
    /// after the unlock.
    requested: K,
}

/// A key that is not in the map.
pub struct VacantEntry<'a, K, V> {
    /// Has room for the entry.
    bucket: Writing<'a, K, V>,
    hash: u64,
    key: K,
}

impl<'a, K, V> Entry<'a, K, V> {
    /// `bucket` has room for one more entry.
    #[inline]
    pub(super) fn new(key: K, hash: Mixed, bucket: Writing<'a, K, V>) -> Self
    where
        K: Eq,
    {
        let hash = hash.in_table;
        match bucket.table.find_bucket_index(hash, |(other, _)| *other == key) {
            Some(index) => Self::Occupied(OccupiedEntry { bucket, index, requested: key }),
            None => Self::Vacant(VacantEntry { bucket, hash, key }),
        }
    }

    /// The key.
    pub fn key(&self) -> &K {
        match self {
            Self::Occupied(entry) => entry.key(),
            Self::Vacant(entry) => entry.key(),
        }
    }

    /// Returns the key that was passed to `entry`.
    pub fn into_key(self) -> K {
        match self {
            Self::Occupied(entry) => entry.into_key(),
            Self::Vacant(entry) => entry.into_key(),
        }
    }

    /// Calls `modify` on the value, if there is one.
    #[inline]
    pub fn and_modify(mut self, modify: impl FnOnce(&mut V)) -> Self {
        if let Self::Occupied(entry) = &mut self {
            modify(entry.get_mut());
        } else {
            drop(modify);
        }
        self
    }

    /// The value, which is first set to the default if there is none.
    #[inline]
    pub fn or_default(self) -> RefMut<'a, K, V>
    where
        V: Default,
    {
        self.or_insert_with(V::default)
    }

    /// The value, which is first set to `value` if there is none.
    #[inline]
    pub fn or_insert(self, value: V) -> RefMut<'a, K, V> {
        self.or_insert_with(|| value)
    }

    /// The value, which is first set to the result of `make` if there is none.
    #[inline]
    pub fn or_insert_with(self, make: impl FnOnce() -> V) -> RefMut<'a, K, V> {
        match self {
            Self::Occupied(entry) => {
                drop(make);
                entry.into_ref()
            }
            Self::Vacant(entry) => entry.insert(make()),
        }
    }

    /// Like [`or_insert_with`](Self::or_insert_with), but inserts nothing if `make` fails.
    pub fn or_try_insert_with<E>(
        self,
        make: impl FnOnce() -> Result<V, E>,
    ) -> Result<RefMut<'a, K, V>, E> {
        match self {
            Self::Occupied(entry) => {
                drop(make);
                Ok(entry.into_ref())
            }
            Self::Vacant(entry) => Ok(entry.insert(make()?)),
        }
    }

    /// Sets the value, whether or not there was one.
    pub fn insert(self, value: V) -> RefMut<'a, K, V> {
        match self {
            Self::Occupied(mut entry) => {
                entry.insert(value);
                entry.into_ref()
            }
            Self::Vacant(entry) => entry.insert(value),
        }
    }

    /// Like [`insert`](Self::insert), but returns the entry.
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V>
    where
        K: Clone,
    {
        match self {
            Self::Occupied(mut entry) => {
                entry.insert(value);
                entry
            }
            Self::Vacant(entry) => entry.insert_entry(value),
        }
    }
}

/// The hasher to give hashbrown where it has no entry to move: the table has room, or is empty.
pub(super) fn never_rehashes<T>(_: &T) -> u64 {
    unreachable!("room was made")
}

#[inline]
fn in_place<T>(entry: Option<T>) -> T {
    entry.expect("an entry stays in place while its bucket is locked")
}

impl<'a, K, V> OccupiedEntry<'a, K, V> {
    #[inline]
    fn pair(&self) -> &(K, V) {
        // SAFETY: `index` is that of an occupied table entry, and the bucket has been locked since
        // it was found.
        unsafe { self.bucket.table.get_bucket_unchecked(self.index) }
    }

    #[inline]
    fn pair_mut(&mut self) -> &mut (K, V) {
        // SAFETY: `index` is that of an occupied table entry, and the bucket has been locked since
        // it was found.
        unsafe { self.bucket.table.get_bucket_unchecked_mut(self.index) }
    }

    /// The key that is in the map.
    pub fn key(&self) -> &K {
        &self.pair().0
    }

    /// Returns the key that was passed to `entry`.
    pub fn into_key(self) -> K {
        self.requested
    }

    /// The value.
    pub fn get(&self) -> &V {
        &self.pair().1
    }

    /// The value, for writing.
    #[inline]
    pub fn get_mut(&mut self) -> &mut V {
        &mut self.pair_mut().1
    }

    /// Sets the value, and returns the old one.
    #[inline]
    pub fn insert(&mut self, value: V) -> V {
        mem::replace(self.get_mut(), value)
    }

    /// Replaces both the key and the value, and returns the old ones. The new key is the one that
    /// was passed to `entry`.
    pub fn replace_entry(mut self, value: V) -> (K, V) {
        mem::replace(
            in_place(self.bucket.table.get_bucket_mut(self.index)),
            (self.requested, value),
        )
    }

    /// A guard for the value.
    #[inline]
    pub fn into_ref(self) -> RefMut<'a, K, V> {
        let Self { bucket, index, requested } = self;
        drop(requested);
        in_place(RefMut::select(bucket, |table| {
            // SAFETY: `index` is that of an occupied table entry, and the bucket has been locked
            // since it was found.
            Some(unsafe { table.get_bucket_unchecked_mut(index) })
        }))
    }

    /// Removes the entry, and returns its value.
    pub fn remove(self) -> V {
        self.remove_entry().1
    }

    /// Removes the entry, and returns it.
    pub fn remove_entry(mut self) -> (K, V) {
        let removed = in_place(self.bucket.table.get_bucket_entry(self.index).ok()).remove().0;
        self.bucket.record_removal();
        removed
    }
}

impl<'a, K, V> VacantEntry<'a, K, V> {
    /// The key.
    pub fn key(&self) -> &K {
        &self.key
    }

    /// Gives the key back.
    pub fn into_key(self) -> K {
        self.key
    }

    /// Adds the entry, and returns a guard for it.
    #[inline]
    pub fn insert(self, value: V) -> RefMut<'a, K, V> {
        self.bucket.record_insert();
        in_place(RefMut::select(self.bucket, |table| {
            Some(table.insert_unique(self.hash, (self.key, value), never_rehashes).into_mut())
        }))
    }

    /// Adds the entry, and returns it. The key is cloned, because an [`OccupiedEntry`] keeps a key
    /// of its own.
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V>
    where
        K: Clone,
    {
        let Self { mut bucket, hash, key } = self;
        let entry = bucket.table.insert_unique(hash, (key.clone(), value), never_rehashes);
        let index = entry.bucket_index();
        bucket.record_insert();
        OccupiedEntry { bucket, index, requested: key }
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for OccupiedEntry<'_, K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("OccupiedEntry").field(self.key()).field(self.get()).finish()
    }
}

impl<K: fmt::Debug, V> fmt::Debug for VacantEntry<'_, K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("VacantEntry").field(self.key()).finish()
    }
}
