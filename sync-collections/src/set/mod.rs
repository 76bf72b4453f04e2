//! [`BucketSet`], and the guards and iterators that it returns.

pub(crate) mod items;
#[cfg(feature = "rayon")]
mod parallel;
#[cfg(feature = "serde")]
mod serde;

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};

#[cfg(feature = "rayon")]
pub use items::ParRef;
pub use items::{IntoIter, Iter, Ref, RefMulti};
#[cfg(feature = "rayon")]
pub use parallel::{IntoParIter, ParIter};
use sync_raw::internal::const_fn;

use crate::BucketMap;
use crate::map::TryReserveError;

/// A hash set that threads share: a [`BucketMap`] without values, under the same rule for guards.
///
/// ```
/// # mod sync_kit { pub use sync_collections as collections; }
/// let seen = sync_kit::collections::BucketSet::new();
/// assert!(seen.insert("home"));
/// assert!(!seen.insert("home"));
/// assert!(seen.contains("home"));
/// ```
pub struct BucketSet<K, S = RandomState>(pub(crate) BucketMap<K, (), S>);

impl<K> BucketSet<K> {
    /// An empty set.
    pub fn new() -> Self {
        Self(BucketMap::new())
    }

    /// An empty set with room for `capacity` keys.
    pub fn with_capacity(capacity: usize) -> Self {
        Self(BucketMap::with_capacity(capacity))
    }
}

impl<K, S> BucketSet<K, S> {
    const_fn! {
        /// An empty set that hashes with `hasher`. It can be a static.
        pub const fn with_hasher(hasher: S) -> Self {
            Self(BucketMap::with_hasher(hasher))
        }
    }

    /// An empty set with room for `capacity` keys, that hashes with `hasher`.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self(BucketMap::with_capacity_and_hasher(capacity, hasher))
    }

    /// The hasher.
    pub fn hasher(&self) -> &S {
        self.0.hasher()
    }

    /// How many keys there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many keys fit without growing, if they spread evenly.
    #[track_caller]
    pub fn capacity(&self) -> usize {
        self.0.capacity()
    }

    /// Read guards for the keys, in no particular order.
    pub fn iter(&self) -> Iter<'_, K> {
        Iter(self.0.iter())
    }

    /// Removes the keys for which `keep` returns false.
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&K) -> bool) {
        self.0.retain(|key, ()| keep(key));
    }

    /// Removes all keys, and gives their memory back.
    #[track_caller]
    pub fn clear(&self) {
        self.0.clear();
    }
}

impl<K: Eq + Hash, S: BuildHasher> BucketSet<K, S> {
    /// Adds `key`, and returns whether it is new. If an equal key is present, the set keeps that
    /// one.
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: K) -> bool {
        self.0.insert(key, ()).is_none()
    }

    /// Whether `key` is there.
    #[inline]
    #[track_caller]
    pub fn contains<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.0.contains_key(key)
    }

    /// A read guard for the key that equals `key`.
    #[inline]
    #[track_caller]
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    pub fn get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<Ref<'_, K>>
    where
        K: Borrow<Q>,
    {
        self.0.get(key).map(Ref)
    }

    /// Removes and returns the key that equals `key`.
    #[inline]
    #[track_caller]
    pub fn remove<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q>,
    {
        self.remove_if(key, |_| true)
    }

    /// Like [`remove`](Self::remove), but only if `condition` returns true for the stored key.
    #[inline]
    #[track_caller]
    pub fn remove_if<Q: Eq + Hash + ?Sized>(
        &self,
        key: &Q,
        condition: impl FnOnce(&K) -> bool,
    ) -> Option<K>
    where
        K: Borrow<Q>,
    {
        self.0.remove_if(key, |key, ()| condition(key)).map(|(key, ())| key)
    }

    /// Gives back as much memory as possible.
    #[track_caller]
    pub fn shrink_to_fit(&self) {
        self.0.shrink_to_fit();
    }

    /// As [`BucketMap::try_reserve`].
    #[track_caller]
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        self.0.try_reserve(additional)
    }
}

impl<K: Clone, S: Clone> Clone for BucketSet<K, S> {
    fn clone(&self) -> Self {
        Self(self.0.clone_tables())
    }
}

impl<K, S: Default> Default for BucketSet<K, S> {
    fn default() -> Self {
        Self(BucketMap::default())
    }
}

impl<K: fmt::Debug, S> fmt::Debug for BucketSet<K, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut set = formatter.debug_set();
        for key in self {
            set.entry(key.key());
        }
        set.finish()
    }
}

impl<K: Eq + Hash, S: BuildHasher> Extend<K> for BucketSet<K, S> {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        self.0.extend(keys.into_iter().map(|key| (key, ())));
    }
}

impl<K: Eq + Hash, S: BuildHasher + Default> FromIterator<K> for BucketSet<K, S> {
    fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
        Self(keys.into_iter().map(|key| (key, ())).collect())
    }
}

impl<K, S> IntoIterator for BucketSet<K, S> {
    type Item = K;
    type IntoIter = IntoIter<K>;

    fn into_iter(self) -> IntoIter<K> {
        IntoIter(self.0.into_iter())
    }
}

impl<'a, K, S> IntoIterator for &'a BucketSet<K, S> {
    type Item = RefMulti<'a, K>;
    type IntoIter = Iter<'a, K>;

    fn into_iter(self) -> Iter<'a, K> {
        self.iter()
    }
}
