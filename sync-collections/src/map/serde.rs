//! `Serialize` and `Deserialize` for the map.

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::{fmt, iter};

use serde_core::de::{MapAccess, Visitor};
use serde_core::ser::SerializeMap;
use serde_core::{Deserialize, Deserializer, Serialize, Serializer};
use sync_raw::internal::hooks::Together;

use super::{BucketMap, ReadOnlyView};

/// Read guards on all buckets that have entries. Some formats write the length first, so it must
/// not change until the last entry has been written.
pub(crate) struct Frozen<'a, K, V>(Vec<super::bucket::Reading<'a, K, V>>);

impl<K, V, S> BucketMap<K, V, S> {
    pub(crate) fn freeze(&self) -> Frozen<'_, K, V> {
        // Tells the lock-order diagnostics to record no order among these buckets.
        let _together = Together::begin();
        let mut walk = self.buckets.walk(super::walk::Visit::Entries);
        Frozen(iter::from_fn(|| walk.read()).collect())
    }
}

impl<K, V> Frozen<'_, K, V> {
    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(|locked| locked.table.len()).sum()
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = &(K, V)> {
        self.0.iter().flat_map(|locked| &locked.table)
    }
}

impl<K: Serialize, V: Serialize, S> Serialize for BucketMap<K, V, S> {
    fn serialize<T: Serializer>(&self, serializer: T) -> Result<T::Ok, T::Error> {
        let frozen = self.freeze();
        let mut map = serializer.serialize_map(Some(frozen.len()))?;
        frozen.entries().try_for_each(|(key, value)| map.serialize_entry(key, value))?;
        map.end()
    }
}

impl<K: Serialize, V: Serialize, S> Serialize for ReadOnlyView<K, V, S> {
    fn serialize<T: Serializer>(&self, serializer: T) -> Result<T::Ok, T::Error> {
        self.0.serialize(serializer)
    }
}

/// The visitor. It reserves nothing for the length that the input claims, which may be false.
struct Entries<K, V, S>(PhantomData<BucketMap<K, V, S>>);

impl<'de, K, V, S> Visitor<'de> for Entries<K, V, S>
where
    K: Deserialize<'de> + Eq + Hash,
    V: Deserialize<'de>,
    S: BuildHasher + Default,
{
    type Value = BucketMap<K, V, S>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        iter::from_fn(|| entries.next_entry().transpose()).collect()
    }
}

impl<'de, K, V, S> Deserialize<'de> for BucketMap<K, V, S>
where
    K: Deserialize<'de> + Eq + Hash,
    V: Deserialize<'de>,
    S: BuildHasher + Default,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Entries(PhantomData))
    }
}
