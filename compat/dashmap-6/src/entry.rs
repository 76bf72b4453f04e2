//! The entry API. These types wrap sync-kit's in order to be `Send`.

use std::fmt;

use sync_collections::map;

use crate::forward;
use crate::guards::{RefMut, send};

/// The result of [`DashMap::entry`](crate::DashMap::entry): a key that is either present or absent,
/// with its bucket locked for writing.
///
/// The bucket stays locked until the entry, or the guard made from it, is dropped. No method of an
/// entry waits for a lock. The closures that they take run under the lock, as do the destructors of
/// values that they discard, so neither may lock the same map. See [the locking
/// rules](crate::DashMap#locking).
///
/// ```
/// use dashmap::{DashMap, Entry};
///
/// let leases = DashMap::new();
/// leases.entry("printer").and_modify(|users| *users += 1).or_insert(1);
///
/// // Give one lease back, and remove the entry with the last, under a single lock.
/// if let Entry::Occupied(mut users) = leases.entry("printer") {
///     *users.get_mut() -= 1;
///     if *users.get() == 0 {
///         users.remove();
///     }
/// }
/// assert!(leases.is_empty());
/// ```
#[derive(Debug)]
pub enum Entry<'a, K, V> {
    /// The key is in the map.
    Occupied(OccupiedEntry<'a, K, V>),
    /// The key is not in the map.
    Vacant(VacantEntry<'a, K, V>),
}

/// An [`Entry`] whose key is in the map. It keeps the key's bucket locked for writing.
pub struct OccupiedEntry<'a, K, V>(map::OccupiedEntry<'a, K, V>);

/// An [`Entry`] whose key is not in the map. It keeps the key's bucket locked for writing, so no
/// other thread can insert the key meanwhile. Dropping it inserts nothing.
pub struct VacantEntry<'a, K, V>(map::VacantEntry<'a, K, V>);

send! {
    impl[K: Send + Sync, V: Send + Sync] OccupiedEntry<'_, K, V>;
    impl[K: Send + Sync, V: Send + Sync] VacantEntry<'_, K, V>;
}

/// Defines methods that consume `self`. Each converts `self` to sync-kit's type with `unwrap`, and
/// calls the method of the same name. If a declaration has `= wrap`, the result is passed through
/// that function.
macro_rules! consume {
    ($unwrap:expr; $(
        $(#[$doc:meta])*
        fn $name:ident(self $(, $argument:ident: $type:ty)*) -> $result:ty $(= $wrap:expr)? $(, where $bound:ident: $trait:ident)?;
    )*) => {$(
        $(#[$doc])*
        #[inline]
        pub fn $name(self $(, $argument: $type)*) -> $result $(where $bound: $trait)? {
            $(($wrap))?(($unwrap)(self).$name($($argument),*))
        }
    )*};
}

impl<'a, K, V> Entry<'a, K, V> {
    #[inline]
    pub(crate) fn wrap(entry: map::Entry<'a, K, V>) -> Self {
        match entry {
            map::Entry::Occupied(entry) => Self::Occupied(OccupiedEntry(entry)),
            map::Entry::Vacant(entry) => Self::Vacant(VacantEntry(entry)),
        }
    }

    #[inline]
    fn into_inner(self) -> map::Entry<'a, K, V> {
        match self {
            Self::Occupied(entry) => map::Entry::Occupied(entry.0),
            Self::Vacant(entry) => map::Entry::Vacant(entry.0),
        }
    }

    /// Returns the key that is stored in the map, or for a vacant entry the key that was passed to
    /// `entry`.
    pub fn key(&self) -> &K {
        match self {
            Self::Occupied(entry) => entry.key(),
            Self::Vacant(entry) => entry.key(),
        }
    }

    /// Like [`or_insert_with`](Self::or_insert_with), for a `make` that can fail.
    ///
    /// # Errors
    ///
    /// Returns the error of `make`. Nothing is inserted then, and the bucket is unlocked.
    pub fn or_try_insert_with<E>(
        self,
        make: impl FnOnce() -> Result<V, E>,
    ) -> Result<RefMut<'a, K, V>, E> {
        self.into_inner().or_try_insert_with(make).map(RefMut)
    }

    consume! {
        Self::into_inner;
        /// Unlocks the bucket, and returns the key that was passed to `entry`. The map is
        /// unchanged.
        fn into_key(self) -> K;
        /// Calls `modify` on the value if the key is present, and returns the entry, still locked.
        fn and_modify(self, modify: impl FnOnce(&mut V)) -> Self = Self::wrap;
        /// Inserts `V::default()` if the key is absent. Returns a write guard for the value.
        fn or_default(self) -> RefMut<'a, K, V> = RefMut, where V: Default;
        /// Inserts `value` if the key is absent, and otherwise drops it. Returns a write guard for
        /// the value in the map.
        fn or_insert(self, value: V) -> RefMut<'a, K, V> = RefMut;
        /// Inserts the result of `make` if the key is absent. Returns a write guard for the value
        /// in the map.
        ///
        /// `make` runs with the bucket locked. If it panics, nothing is inserted.
        fn or_insert_with(self, make: impl FnOnce() -> V) -> RefMut<'a, K, V> = RefMut;
        /// Stores `value`, dropping any previous value. Returns a write guard for it.
        fn insert(self, value: V) -> RefMut<'a, K, V> = RefMut;
        /// Like [`insert`](Self::insert), but returns an occupied entry, still locked. If the key
        /// was absent, it is cloned.
        fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V> = OccupiedEntry, where K: Clone;
    }
}

impl<'a, K, V> OccupiedEntry<'a, K, V> {
    forward! {
        /// Returns the key that is stored in the map.
        fn key(&self) -> &K;
        /// Returns the value.
        fn get(&self) -> &V;
    }

    /// Returns a mutable reference to the value. For a guard that replaces the entry, use
    /// [`into_ref`](Self::into_ref).
    #[inline]
    pub fn get_mut(&mut self) -> &mut V {
        self.0.get_mut()
    }

    /// Stores `value`, and returns the previous value. The bucket stays locked.
    #[inline]
    pub fn insert(&mut self, value: V) -> V {
        self.0.insert(value)
    }

    consume! {
        |entry: Self| entry.0;
        /// Unlocks the bucket, and returns the key that was passed to `entry`. The map is
        /// unchanged.
        fn into_key(self) -> K;
        /// Turns the entry into a write guard for its value. The bucket stays locked.
        fn into_ref(self) -> RefMut<'a, K, V> = RefMut;
        /// Replaces the stored key with the one that was passed to `entry`, and the value with
        /// `value`. Unlocks the bucket, and returns the old key and value.
        fn replace_entry(self, value: V) -> (K, V);
        /// Removes the entry, unlocks the bucket, and returns the value.
        fn remove(self) -> V;
        /// Removes the entry, unlocks the bucket, and returns the stored key and the value.
        fn remove_entry(self) -> (K, V);
    }
}

impl<'a, K, V> VacantEntry<'a, K, V> {
    forward! {
        /// Returns the key that was passed to `entry`.
        fn key(&self) -> &K;
    }

    consume! {
        |entry: Self| entry.0;
        /// Unlocks the bucket without inserting, and returns the key.
        fn into_key(self) -> K;
        /// Inserts the key with `value`, and returns a write guard for it. The bucket stays locked.
        fn insert(self, value: V) -> RefMut<'a, K, V> = RefMut;
        /// Inserts a clone of the key with `value`, and returns an occupied entry. The bucket stays
        /// locked.
        fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V> = OccupiedEntry, where K: Clone;
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for OccupiedEntry<'_, K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl<K: fmt::Debug, V> fmt::Debug for VacantEntry<'_, K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
