//! `TypeSize` for the map and the set: the heap memory of their tables, keys, values and hasher.

use sync_collections::BucketMap;
use sync_collections::internal::{as_map, heap_size};
use typesize::{TypeSize, if_typesize_details};

use crate::{DashMap, DashSet};

fn owned_by<K: TypeSize, V: TypeSize, S: TypeSize>(map: &BucketMap<K, V, S>) -> usize {
    let entries = map.iter().map(|entry| entry.key().extra_size() + entry.value().extra_size());
    entries.sum::<usize>() + heap_size(map) + map.hasher().extra_size()
}

impl<K: TypeSize, V: TypeSize, S: TypeSize> TypeSize for DashMap<K, V, S> {
    fn extra_size(&self) -> usize {
        owned_by(&self.0)
    }

    if_typesize_details! {
        fn get_collection_item_count(&self) -> Option<usize> {
            Some(self.len())
        }
    }
}

impl<K: TypeSize, S: TypeSize> TypeSize for DashSet<K, S> {
    fn extra_size(&self) -> usize {
        owned_by(as_map(&self.0))
    }

    if_typesize_details! {
        fn get_collection_item_count(&self) -> Option<usize> {
            Some(self.len())
        }
    }
}
