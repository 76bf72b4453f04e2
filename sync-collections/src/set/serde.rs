//! `Serialize` and `Deserialize` for the set.

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::{fmt, iter};

use serde_core::de::{SeqAccess, Visitor};
use serde_core::ser::SerializeSeq;
use serde_core::{Deserialize, Deserializer, Serialize, Serializer};

use super::BucketSet;

impl<K: Serialize, S> Serialize for BucketSet<K, S> {
    fn serialize<T: Serializer>(&self, serializer: T) -> Result<T::Ok, T::Error> {
        let frozen = self.0.freeze();
        let mut keys = serializer.serialize_seq(Some(frozen.len()))?;
        frozen.entries().try_for_each(|(key, ())| keys.serialize_element(key))?;
        keys.end()
    }
}

struct Keys<K, S>(PhantomData<BucketSet<K, S>>);

impl<'de, K: Deserialize<'de> + Eq + Hash, S: BuildHasher + Default> Visitor<'de> for Keys<K, S> {
    type Value = BucketSet<K, S>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a sequence")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut keys: A) -> Result<Self::Value, A::Error> {
        iter::from_fn(|| keys.next_element().transpose()).collect()
    }
}

impl<'de, K: Deserialize<'de> + Eq + Hash, S: BuildHasher + Default> Deserialize<'de>
    for BucketSet<K, S>
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Keys(PhantomData))
    }
}
