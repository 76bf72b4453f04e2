use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::panic::catch_unwind;
use std::thread;
use std::time::Duration;

use dashmap::iter::{Iter, IterMut, OwningIter};
use dashmap::mapref::entry::{Entry, OccupiedEntry};
use dashmap::mapref::multiple::{RefMulti, RefMutMulti};
use dashmap::mapref::one::{MappedRef, MappedRefMut, Ref, RefMut};
use dashmap::try_result::TryResult;
use dashmap::{DashMap, ReadOnlyView, TryReserveError};

fn squares() -> DashMap<u32, u32> {
    (0..100).map(|key| (key, key * key)).collect()
}

#[test]
fn keys_come_and_go() {
    let map = DashMap::new();
    assert_eq!((map.insert("a".to_owned(), 1), map.insert("a".to_owned(), 2)), (None, Some(1)));
    map.alter("a", |_, value| value * 10);
    assert_eq!(map.view::<str, _>("a", |key, value| format!("{key}{value}")).unwrap(), "a20");
    assert_eq!(map.remove_if("a", |_, value| *value == 0), None);
    assert_eq!(map.remove_if_mut("a", |_, value| std::mem::replace(value, 3) == 0), None);
    assert_eq!((format!("{map:?}").as_str(), map.contains_key("a")), (r#"{"a": 3}"#, true));
    assert_eq!((map.remove("a"), map.is_empty()), (Some(("a".to_owned(), 3)), true));
}

#[test]
fn guards_reach_the_entry_and_parts_of_it() {
    let map = DashMap::<_, _>::from_iter([(1, (0, ("one".to_owned(), 0)))]);
    let whole: RefMut<'_, _, _> = map.get_mut(&1).unwrap();
    let mut part: MappedRefMut<'_, _, _, String> =
        whole.map(|all| &mut all.1).map(|half| &mut half.0);
    part.push('!');
    assert!(matches!(map.try_get(&1), TryResult::Locked) && map.try_entry(1).is_none());
    drop(part);
    let whole: Ref<'_, _, _> = map.try_get_mut(&1).unwrap().downgrade();
    let half = whole.try_map(|all| Some(&all.1)).unwrap().try_map(|_| None::<&u8>).unwrap_err();
    let part: MappedRef<'_, _, _, String> = half.map(|half| &half.0);
    assert_eq!(
        (format!("{part:>5}").as_str(), part.as_ref(), part.key()),
        (" one!", &b"one!"[..], &1)
    );
}

#[test]
fn an_entry_is_inserted_replaced_and_removed() {
    let map = DashMap::new();
    let entry: OccupiedEntry<'_, _, _> = map.entry(1).insert_entry("a");
    assert_eq!((*entry.get(), entry.replace_entry("b")), ("a", (1, "a")));
    assert_eq!(*map.entry(1).and_modify(|value| *value = "c").or_insert("d"), "c");
    assert_eq!(map.entry(2).or_try_insert_with(|| Err(())).err(), Some(()));
    let Entry::Vacant(vacant) = map.entry(2) else { panic!("2 was inserted") };
    assert_eq!(vacant.insert_entry("e").remove_entry(), (2, "e"));
    assert_eq!(map.len(), 1);
}

#[test]
fn the_items_of_both_iterators_can_be_collected() {
    let map = squares();
    let iter: IterMut<'_, u32, u32, RandomState, DashMap<u32, u32>> = map.iter_mut();
    let mut items: Vec<RefMutMulti<'_, _, _>> = iter.collect();
    items.sort_by_key(|item| *item.key());
    items.iter_mut().zip(0..).for_each(|(item, place)| **item = place);
    drop(items);
    let mut iter: Iter<'_, u32, u32> = map.iter();
    iter.next();
    let items: Vec<RefMulti<'_, _, _>> = iter.clone().collect();
    assert_eq!((items.len(), iter.count()), (100, 99));
    assert!(items.iter().all(|item| item.key() == item.value() && map.contains_key(item.key())));
    drop(items);
    let owned: OwningIter<u32, u32> = map.into_iter();
    assert!(BTreeMap::from_iter(owned).into_values().eq(0..100));
}

#[test]
fn room_is_reserved_kept_by_clear_and_given_back_on_request() {
    let mut map = DashMap::<u64, u64>::with_capacity_and_shard_amount(1_000, 4);
    map.extend([(1, 1)]);
    map.clear();
    assert!(map.is_empty() && map.capacity() >= 1_000);
    map.shrink_to_fit();
    assert_eq!((map.capacity(), map.try_reserve(5_000)), (0, Ok(())));
    let _: TryReserveError = map.try_reserve(usize::MAX).unwrap_err();
    assert!(map.capacity() >= 5_000);
    for shards in [0, 1, 6] {
        assert!(catch_unwind(|| DashMap::<u8, u8>::with_shard_amount(shards)).is_err());
    }
}

#[test]
fn a_clone_is_apart_and_hashes_alike() {
    let map = squares();
    let copy = map.clone();
    map.retain(|key, _| key % 2 == 0);
    map.alter_all(|_, value| value + 1);
    assert_eq!(
        (map.len(), copy.len(), *map.get(&4).unwrap(), *copy.get(&4).unwrap()),
        (50, 100, 17, 16)
    );
    assert_eq!(map.hash_usize(&7), copy.hasher().hash_one(7) as usize);
}

#[test]
fn the_operators_insert_read_write_test_and_remove() {
    let map = &DashMap::new();
    assert_eq!(map << (1, 1), None);
    *(map | &1) += 1;
    assert_eq!((*(map >> &1), map & &1), (2, true));
    assert_eq!(map - &1, Some((1, 2)));
}

#[test]
fn a_view_gives_plain_references_and_then_the_map() {
    let view: ReadOnlyView<_, _> = squares().into_read_only();
    assert_eq!(
        (view.get(&3), view.get_key_value(&4), view.len()),
        (Some(&9), Some((&4, &16)), 100)
    );
    assert!(view.iter().eq(view.keys().zip(view.values())) && !view.contains_key(&100));
    assert_eq!(view.clone().into_inner().insert(3, 0), Some(9));
}

#[test]
fn a_thread_that_holds_a_guard_can_wait_for_a_reader_behind_a_writer() {
    for map in [squares(), squares().clone(), squares().into_read_only().into_inner()] {
        thread::scope(|scope| {
            let _held = map.get(&1);
            scope.spawn(|| map.insert(1, 2));
            thread::sleep(Duration::from_millis(50));
            let reader = scope.spawn(|| map.try_get(&1).is_present() && map.contains_key(&1));
            assert!(reader.join().unwrap());
        });
        assert_eq!(catch_unwind(move || map.remove(&1)).unwrap(), Some((1, 2)));
    }
}
