//! The hash maps, all with std's hasher. A key is its own value, so that a lookup reads the value.

use std::{collections::HashMap, hash::RandomState};

use dashmap::DashMap;
use parking_lot::Mutex;
use sync_kit::collections::BucketMap;

use super::keyed::Keyed;

/// For a map with dashmap's method names.
macro_rules! guarded_map {
    ($type:ty) => {
        impl Keyed for $type {
            #[inline]
            fn has(&self, key: u64) -> bool {
                self.get(&key).is_some_and(|value| *value == key)
            }

            #[inline]
            fn put(&self, key: u64) -> bool {
                self.insert(key, key).is_none()
            }

            #[inline]
            fn discard(&self, key: u64) -> bool {
                self.remove(&key).is_some()
            }

            fn size(&self) -> usize {
                self.len()
            }
        }
    };
}

guarded_map!(BucketMap<u64, u64, RandomState>);
guarded_map!(DashMap<u64, u64, RandomState>);

impl Keyed for scc::HashMap<u64, u64, RandomState> {
    #[inline]
    fn has(&self, key: u64) -> bool {
        self.read_sync(&key, |_, value| *value) == Some(key)
    }

    #[inline]
    fn put(&self, key: u64) -> bool {
        self.upsert_sync(key, key).is_none()
    }

    #[inline]
    fn discard(&self, key: u64) -> bool {
        self.remove_sync(&key).is_some()
    }

    fn size(&self) -> usize {
        self.len()
    }
}

/// Pins for each operation, as the others lock for each.
impl Keyed for papaya::HashMap<u64, u64, RandomState> {
    #[inline]
    fn has(&self, key: u64) -> bool {
        self.pin().get(&key) == Some(&key)
    }

    #[inline]
    fn put(&self, key: u64) -> bool {
        self.pin().insert(key, key).is_none()
    }

    #[inline]
    fn discard(&self, key: u64) -> bool {
        self.pin().remove(&key).is_some()
    }

    fn size(&self) -> usize {
        self.len()
    }
}

impl Keyed for Mutex<HashMap<u64, u64, RandomState>> {
    #[inline]
    fn has(&self, key: u64) -> bool {
        self.lock().get(&key) == Some(&key)
    }

    #[inline]
    fn put(&self, key: u64) -> bool {
        self.lock().insert(key, key).is_none()
    }

    #[inline]
    fn discard(&self, key: u64) -> bool {
        self.lock().remove(&key).is_some()
    }

    fn size(&self) -> usize {
        self.lock().len()
    }
}
