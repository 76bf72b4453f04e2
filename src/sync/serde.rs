//! `Serialize` and `Deserialize`, matching serde's impls for std's locks: a lock is represented as
//! its data, and serializing a poisoned lock is an error.

use serde_core::ser::Error as _;
use serde_core::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Mutex, RwLock};

macro_rules! as_data {
    ($lock:ident, $read:ident) => {
        impl<T: ?Sized + Serialize> Serialize for $lock<T> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.$read().map_err(S::Error::custom)?.serialize(serializer)
            }
        }

        impl<'de, T: Deserialize<'de>> Deserialize<'de> for $lock<T> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                T::deserialize(deserializer).map(Self::new)
            }
        }
    };
}

as_data!(Mutex, lock);
as_data!(RwLock, read);
