//! `Serialize` and `Deserialize` for the map and the set, forwarded to sync-kit's types.
//! Serializing read-locks every bucket until it is done.

use serde_core::{Deserialize, Deserializer, Serialize, Serializer};
use sync_collections::{BucketMap, BucketSet};

use crate::{DashMap, DashSet};

macro_rules! as_inner {
    ($outer:ident($inner:ident)<$($parameter:ident),*>) => {
        impl<$($parameter),*> Serialize for $outer<$($parameter),*>
        where
            $inner<$($parameter),*>: Serialize,
        {
            fn serialize<T: Serializer>(&self, serializer: T) -> Result<T::Ok, T::Error> {
                self.0.serialize(serializer)
            }
        }

        impl<'de, $($parameter),*> Deserialize<'de> for $outer<$($parameter),*>
        where
            $inner<$($parameter),*>: Deserialize<'de>,
        {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $inner::deserialize(deserializer).map(Self::wrap)
            }
        }
    };
}

as_inner!(DashMap(BucketMap)<K, V, S>);
as_inner!(DashSet(BucketSet)<K, S>);
