#[cfg(feature = "serde")]
#[test]
fn maps_sets_and_guards_are_serialized_as_their_contents() {
    use dashmap::{DashMap, DashSet};
    use serde_json::{from_str, to_string};

    let map: DashMap<String, DashSet<u8>> = from_str(r#"{"a":[2],"a":[1,1]}"#).unwrap();
    assert_eq!(to_string(&map).unwrap(), r#"{"a":[1]}"#);
    let set = map.get("a").unwrap();
    assert_eq!(to_string(&(&set, map.iter().next(), set.get(&1))).unwrap(), "[[1],[1],1]");
    assert!(from_str::<DashSet<u8>>("{}").unwrap_err().to_string().contains("expected a"));
}

#[cfg(feature = "rayon")]
#[test]
fn maps_sets_and_views_are_filled_and_walked_in_parallel() {
    use dashmap::{DashMap, DashSet};
    use rayon::prelude::*;

    let mut map: DashMap<u64, u64> = (0..500_u64).into_par_iter().map(|key| (key, 0)).collect();
    (&map).par_extend((500..1_000).into_par_iter().map(|key| (key, 0)));
    map.par_iter_mut().for_each(|mut entry| *entry = *entry.key());
    (&mut map).into_par_iter().for_each(|mut entry| *entry.value_mut() *= 2);
    let iter: dashmap::rayon::map::Iter<'_, _, _> = map.par_iter();
    assert_eq!(iter.max_by_key(|entry| **entry).unwrap().pair(), (&999, &1_998));
    let view = map.into_read_only();
    let mut set: DashSet<u64> = view.par_iter().map(|entry| *entry.value()).collect();
    set.par_extend(view.into_par_iter().map(|(key, _)| key));
    assert_eq!(set.par_iter().filter(|key| **key < 1_000).count(), 1_000);
    assert_eq!(set.into_par_iter().count(), 1_500);
}

#[cfg(feature = "arbitrary")]
#[test]
fn bytes_make_the_same_map_as_they_make_of_stds() {
    use std::collections::HashMap;

    let bytes = || arbitrary::Unstructured::new(&[1, 2, 3, 1, 4, 5, 1, 2, 6, 0]);
    let map: dashmap::DashMap<u8, u8> = bytes().arbitrary().unwrap();
    assert_eq!(map.len(), 2);
    assert_eq!(HashMap::from_iter(map), bytes().arbitrary::<HashMap<u8, u8>>().unwrap());
}

#[cfg(feature = "typesize")]
#[test]
fn the_size_counts_the_tables_and_what_the_entries_own() {
    use typesize::TypeSize;

    let map: dashmap::DashMap<u64, Vec<u8>> = (0..1_000).map(|key| (key, Vec::new())).collect();
    let before = map.extra_size();
    assert!((32_000..200_000).contains(&before), "{before}");
    map.get_mut(&0).unwrap().reserve_exact(777);
    assert_eq!(map.extra_size(), before + 777);
    assert!(dashmap::DashSet::<u64>::from_iter(0..1_000).extra_size() > 8_000);
}
