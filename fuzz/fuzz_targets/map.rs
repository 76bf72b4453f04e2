//! `BucketMap` against a `BTreeMap`.

#![no_main]

use std::collections::BTreeMap;
use std::hash::{BuildHasherDefault, DefaultHasher};

use sync_kit::collections::BucketMap;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (size, steps) = sync_kit_fuzz::script(bytes);
    // A fixed hasher, so that an input always takes the same path.
    let hasher = BuildHasherDefault::<DefaultHasher>::new();
    let mut map = match size % 2 {
        0 => BucketMap::with_capacity_and_hasher_and_buckets(size * 16, hasher, size),
        _ => BucketMap::with_capacity_and_hasher((size - 1) * 16, hasher),
    };
    let mut model = BTreeMap::new();
    for (value, (operation, key)) in (0_u32..).zip(steps) {
        match operation % 16 {
            0 => assert_eq!(map.remove(&key), model.remove_entry(&key)),
            1 => assert_eq!(map.try_get(&key).try_unwrap().as_deref(), model.get(&key)),
            2 => assert_eq!(*map.entry(key).or_insert(value), *model.entry(key).or_insert(value)),
            3 => assert_eq!(
                map.remove_if(&key, |_, old| old % 2 == 0),
                model.extract_if(key..=key, |_, old| *old % 2 == 0).next()
            ),
            4 => {
                map.alter(&key, |_, old| old ^ value);
                model.entry(key).and_modify(|old| *old ^= value);
            }
            5 => {
                let keep = |other: &u8, _: &mut u32| other.abs_diff(key) > operation / 16;
                map.retain(keep);
                model.retain(keep);
            }
            6 => {
                let keys = [key, key ^ (1 + operation / 16)];
                let found = map.get_pair_mut(&keys[0], &keys[1]);
                let [first, second] = keys.map(|key| model.get(&key).copied());
                assert_eq!(found.map(|[a, b]| (*a, *b)), first.zip(second));
            }
            7 => map.shrink_to_fit(),
            8 if key == 0 => {
                map.clear();
                model.clear();
            }
            8 => assert_eq!((map.len(), map.iter().count()), (model.len(), model.len())),
            9 if key == 0 => map = map.clone(),
            // So much room splits the buckets.
            9 if key == 1 => map.try_reserve(1 << 16).unwrap(),
            9 => {
                let old = map.entry(key).insert_entry(0).replace_entry(value);
                assert_eq!(old, (key, 0));
                model.insert(key, value);
            }
            10 => {
                let view = map.into_read_only();
                assert_eq!((view.get(&key), view.len()), (model.get(&key), model.len()));
                map = view.into_inner();
            }
            _ => assert_eq!(map.insert(key, value), model.insert(key, value)),
        }
    }
    assert_eq!(BTreeMap::from_iter(map), model);
});
