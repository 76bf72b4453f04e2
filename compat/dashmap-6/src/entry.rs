//! A key's place in a map. It differs from sync-kit's in being `Send`.

use std::fmt;

use sync_collections::map;

use crate::forward;
use crate::guards::{RefMut, send};

/// What [`DashMap::entry`](crate::DashMap::entry) finds. It is a write guard.
#[derive(Debug)]
pub enum Entry<'a, K, V> {
    /// The key is there.
    Occupied(OccupiedEntry<'a, K, V>),
    /// The key is not there.
    Vacant(VacantEntry<'a, K, V>),
}

/// An entry that is in the map.
pub struct OccupiedEntry<'a, K, V>(map::OccupiedEntry<'a, K, V>);

/// A key that is not in the map.
pub struct VacantEntry<'a, K, V>(map::VacantEntry<'a, K, V>);

send! {
    impl[K: Send + Sync, V: Send + Sync] OccupiedEntry<'_, K, V>;
    impl[K: Send + Sync, V: Send + Sync] VacantEntry<'_, K, V>;
}

/// Methods that take `self`, call those of the same name on what `unwrap` makes of it, and pass the result through `wrap`.
macro_rules! consume {
    ($unwrap:expr; $(
        fn $name:ident(self $(, $argument:ident: $type:ty)*) -> $result:ty $(= $wrap:expr)? $(, where $bound:ident: $trait:ident)?;
    )*) => {$(
        #[doc = concat!("See sync-kit's `", stringify!($name), "`.")]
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

    /// The key.
    pub fn key(&self) -> &K {
        match self {
            Self::Occupied(entry) => entry.key(),
            Self::Vacant(entry) => entry.key(),
        }
    }

    /// The value, which is first set to the result of `make` if there is none. If that fails, nothing is inserted.
    pub fn or_try_insert_with<E>(
        self,
        make: impl FnOnce() -> Result<V, E>,
    ) -> Result<RefMut<'a, K, V>, E> {
        self.into_inner().or_try_insert_with(make).map(RefMut)
    }

    consume! {
        Self::into_inner;
        fn into_key(self) -> K;
        fn and_modify(self, modify: impl FnOnce(&mut V)) -> Self = Self::wrap;
        fn or_default(self) -> RefMut<'a, K, V> = RefMut, where V: Default;
        fn or_insert(self, value: V) -> RefMut<'a, K, V> = RefMut;
        fn or_insert_with(self, make: impl FnOnce() -> V) -> RefMut<'a, K, V> = RefMut;
        fn insert(self, value: V) -> RefMut<'a, K, V> = RefMut;
        fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V> = OccupiedEntry, where K: Clone;
    }
}

impl<'a, K, V> OccupiedEntry<'a, K, V> {
    forward! {
        fn key(&self) -> &K;
        fn get(&self) -> &V;
    }

    /// The value, for writing.
    #[inline]
    pub fn get_mut(&mut self) -> &mut V {
        self.0.get_mut()
    }

    /// Sets the value, and returns the old one.
    #[inline]
    pub fn insert(&mut self, value: V) -> V {
        self.0.insert(value)
    }

    consume! {
        |entry: Self| entry.0;
        fn into_key(self) -> K;
        fn into_ref(self) -> RefMut<'a, K, V> = RefMut;
        fn replace_entry(self, value: V) -> (K, V);
        fn remove(self) -> V;
        fn remove_entry(self) -> (K, V);
    }
}

impl<'a, K, V> VacantEntry<'a, K, V> {
    forward! {
        fn key(&self) -> &K;
    }

    consume! {
        |entry: Self| entry.0;
        fn into_key(self) -> K;
        fn insert(self, value: V) -> RefMut<'a, K, V> = RefMut;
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
