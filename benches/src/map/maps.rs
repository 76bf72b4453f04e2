//! The hash maps, behind one interface.

use std::{
    borrow::Borrow,
    collections::HashMap,
    hash::{BuildHasher, Hash, Hasher},
};

use dashmap::DashMap;
use parking_lot::Mutex;
use sync_kit::collections::BucketMap;

/// What the maps ask of a key, or of its borrowed form.
pub trait Key: Eq + Hash + Send + Sync + 'static {}

impl<K: Eq + Hash + Send + Sync + 'static + ?Sized> Key for K {}

/// What they ask of a hasher.
pub trait Hashing: BuildHasher + Clone + Default + Send + Sync + 'static {}

impl<S: BuildHasher + Clone + Default + Send + Sync + 'static> Hashing for S {}

/// A number is its own hash.
#[derive(Default)]
pub struct Identity(u64);

impl Hasher for Identity {
    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, _: &[u8]) {
        unreachable!("the keys are numbers")
    }

    #[inline]
    fn write_u64(&mut self, number: u64) {
        self.0 = number;
    }
}

/// A map from `K` to numbers.
pub trait Map<K: Key>: Default + Sync + 'static {
    fn look_up<Q: Key + ?Sized>(&self, key: &Q) -> Option<u64>
    where
        K: Borrow<Q>;

    /// Returns whether `key` is new.
    fn set(&self, key: K, value: u64) -> bool;

    /// Returns whether `key` was there.
    fn unset<Q: Key + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>;

    /// Adds one to the value, which starts at zero.
    fn count(&self, key: K);

    fn keys(&self) -> usize;
}

/// Implements [`Map`] from one expression for each method.
macro_rules! map {
    ($type:ty, |$map:ident, $key:ident, $value:ident| {
        look_up: $look_up:expr, set: $set:expr, unset: $unset:expr, count: $count:expr, keys: $keys:expr,
    }) => {
        impl<K: Key, S: Hashing> Map<K> for $type {
            #[inline]
            fn look_up<Q: Key + ?Sized>(&self, $key: &Q) -> Option<u64>
            where
                K: Borrow<Q>,
            {
                let $map = self;
                $look_up
            }

            #[inline]
            fn set(&self, $key: K, $value: u64) -> bool {
                let $map = self;
                $set.is_none()
            }

            #[inline]
            fn unset<Q: Key + ?Sized>(&self, $key: &Q) -> bool
            where
                K: Borrow<Q>,
            {
                let $map = self;
                $unset.is_some()
            }

            #[inline]
            fn count(&self, $key: K) {
                let $map = self;
                $count;
            }

            fn keys(&self) -> usize {
                let $map = self;
                $keys
            }
        }
    };
}

/// For a map with dashmap's method names.
macro_rules! guarded_map {
    ($type:ty) => {
        map!($type, |map, key, value| {
            look_up: map.get(key).map(|value| *value),
            set: map.insert(key, value),
            unset: map.remove(key),
            count: *map.entry(key).or_insert(0) += 1,
            keys: map.len(),
        });
    };
}

guarded_map!(BucketMap<K, u64, S>);
guarded_map!(DashMap<K, u64, S>);

map!(scc::HashMap<K, u64, S>, |map, key, value| {
    look_up: map.read_sync(key, |_, value| *value),
    set: map.upsert_sync(key, value),
    unset: map.remove_sync(key),
    count: *map.entry_sync(key).or_insert(0).get_mut() += 1,
    keys: map.len(),
});

// It pins for each operation, as the others lock for each.
map!(papaya::HashMap<K, u64, S>, |map, key, value| {
    look_up: map.pin().get(key).copied(),
    set: map.pin().insert(key, value),
    unset: map.pin().remove(key),
    count: map.pin().update_or_insert(key, |count| count + 1, 1),
    keys: map.len(),
});

map!(Mutex<HashMap<K, u64, S>>, |map, key, value| {
    look_up: map.lock().get(key).copied(),
    set: map.lock().insert(key, value),
    unset: map.lock().remove(key),
    count: *map.lock().entry(key).or_insert(0) += 1,
    keys: map.lock().len(),
});
