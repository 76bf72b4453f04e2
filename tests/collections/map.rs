use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, RandomState};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use sync_kit::collections::BucketMap;

use crate::buckets::ENOUGH_TO_SPLIT;
use crate::probes::{OnDrop, OneBucket, Touchy, burn, with_fuse};
use crate::support::{on_threads, panic_message, spawn_sleeper, watched};

type Colliding<K, V> = BucketMap<K, V, BuildHasherDefault<OneBucket>>;

#[test]
fn entries_stay_visible_while_other_threads_grow_the_map() {
    watched(|| {
        let map = BucketMap::new();
        on_threads(8, |index| {
            for step in 0..5_000 {
                assert_eq!(map.insert(format!("{index}/{step}"), step), None);
                assert_eq!(
                    map.get(format!("{index}/{}", step / 2).as_str()).as_deref(),
                    Some(&(step / 2))
                );
                *map.entry("total".to_owned()).or_default() += 1;
            }
        });
        assert_eq!((map.len(), *map.get("total").unwrap()), (40_001, 40_000));
    });
}

#[test]
fn a_second_read_passes_a_waiting_writer() {
    watched(|| {
        let map = Colliding::from_iter([(1, 1), (2, 2)]);
        thread::scope(|scope| {
            let first = map.get(&1).unwrap();
            spawn_sleeper(scope, || map.insert(3, 3));
            assert_eq!(*first + *map.get(&2).unwrap() + map.iter().count() + map.len(), 7);
        });
    });
}

#[test]
fn overlapping_readers_do_not_starve_a_writer() {
    watched(|| {
        let (map, done) = (Colliding::from_iter([(0, 0)]), AtomicBool::new(false));
        on_threads(7, |index| {
            if index == 0 {
                thread::sleep(Duration::from_millis(10));
                (0..10).for_each(|_| *map.get_mut(&0).unwrap() += 1);
                done.store(true, Relaxed);
            }
            while !done.load(Relaxed) {
                let _reading = map.get(&0);
                thread::sleep(Duration::from_millis(3));
            }
        });
        assert_eq!(map.remove(&0), Some((0, 10)));
    });
}

#[test]
fn transfers_in_both_directions_neither_deadlock_nor_lose_anything() {
    watched(|| {
        let map: BucketMap<_, _> = (0..50).map(|key| (key, 0)).collect();
        on_threads(6, |index| {
            for step in 0..5_000 {
                let from = step * (index + 1) % 50;
                let [mut from, mut to] =
                    map.get_pair_mut(&from, &((from + 1 + step % 49) % 50)).unwrap();
                (*from, *to) = (*from - 1, *to + 1);
            }
        });
        assert_eq!(map.iter().map(|entry| *entry).sum::<i32>(), 0);
        assert!(panic_message(|| map.get_pair_mut(&1, &1)).contains("same key twice"));
    });
}

#[test]
fn the_try_forms_tell_locked_from_absent() {
    watched(|| {
        let map = Colliding::from_iter([(1, 1)]);
        let writing = map.get_mut(&1).unwrap();
        assert!(map.try_get(&2).is_locked() && map.try_entry(2).is_none());
        let reading = writing.downgrade();
        assert!(
            map.try_get(&2).is_absent()
                && map.try_get(&1).is_present()
                && map.try_get_mut(&1).is_locked()
        );
        drop(reading);
        assert_eq!(*map.try_get_mut(&1).unwrap(), 1);
    });
}

#[cfg(debug_assertions)]
#[test]
fn a_call_that_could_deadlock_panics_whatever_the_keys() {
    watched(|| {
        let (map, other): (BucketMap<_, _>, _) =
            ((0..100).map(|key| (key, key)).collect(), BucketMap::new());
        for key in 1..20 {
            let reading = map.get(&0);
            assert!(panic_message(|| map.insert(key, 0)).contains("holds a read guard"));
            other.insert(key, 0);
            drop(reading);
            let _writing = map.entry(0);
            assert!(panic_message(|| map.get(&key).is_some()).contains("holds a write guard"));
        }
        assert!(
            panic_message(|| map.retain(|key, _| map.contains_key(key))).contains("could deadlock")
        );
        let mut items = map.iter_mut();
        let reading = map.get(&0);
        assert!(panic_message(|| items.next().is_some()).contains("holds a read guard"));
        drop((items, reading));
        assert!(map.into_iter().all(|(key, value)| key == value));
    });
}

#[cfg(debug_assertions)]
#[test]
fn a_walk_that_would_wait_for_its_own_threads_guard_panics() {
    use crate::support::{kernel, wait_for};

    watched(|| {
        let map: BucketMap<_, _> = (0..1_000).map(|key| (key, key)).collect();
        let keys: Vec<_> = map.iter().map(|item| *item.key()).collect();
        let (first, last) = (keys[0], keys[999]);
        let read = |key| (Some(map.try_get(&key).unwrap()), None);
        let write = |key| (None, Some(map.try_get_mut(&key).unwrap()));
        for hold in [&read as &dyn Fn(_) -> _, &write] {
            let mut items = map.iter_mut();
            let (_own, ahead, mut seen) = (items.next(), hold(last), 1);
            assert!(
                panic_message(|| items.by_ref().for_each(|_| seen += 1)).contains("would deadlock")
            );
            drop(ahead);
            assert_eq!(seen + items.count(), 1_000);
        }
        let mut ahead = None;
        let retain = || map.retain(|_, _| (_ = ahead.get_or_insert_with(|| read(last)), true).1);
        assert!(panic_message(retain).contains("would deadlock"));
        drop(ahead);

        // A guard on a bucket that the walk has left does no harm, even if the walk has to wait.
        let mut items = map.iter_mut();
        let passed = items.by_ref().take_while(|_| map.try_get(&first).is_locked()).count();
        let _behind = write(first);
        let (walker, is_held) = (kernel::thread_id(), AtomicBool::new(false));
        thread::scope(|scope| {
            scope.spawn(|| {
                let _ahead = map.get(&last);
                is_held.store(true, Relaxed);
                wait_for(|| kernel::is_in_futex_wait(walker));
            });
            wait_for(|| is_held.load(Relaxed));
            assert_eq!(passed + 1 + items.count(), 1_000);
        });
    });
}

#[test]
fn a_panic_in_hash_or_eq_loses_no_entry_even_among_removed_ones() {
    watched(|| {
        let make = || {
            // Collisions make one long run, in which every removal leaves a marker that takes up room.
            let map: Colliding<_, _> = (0..56).map(|key| (Touchy(key), ())).collect();
            map.retain(|key, ()| key.0 < 8);
            map
        };
        for calls in 0.. {
            let map = make();
            let panicked =
                with_fuse(calls, || (100..103).for_each(|key| _ = map.insert(Touchy(key), ())));
            assert!((0..8).all(|key| map.contains_key(&Touchy(key))), "{calls}");
            if !panicked {
                break;
            }
        }
    });
}

#[test]
fn a_destructor_may_use_the_map() {
    watched(|| {
        let map = Rc::new(Colliding::<u32, OnDrop>::default());
        let value = || {
            let map = Rc::downgrade(&map);
            OnDrop(Box::new(move || map.upgrade().iter().for_each(|map| drop(map.get_mut(&0)))))
        };
        [1, 1, 2, 3].into_iter().for_each(|key| drop(map.insert(key, value())));
        map.remove(&1);
        map.retain(|&key, _| key == 3);
        assert_eq!(map.len(), 1);
        map.clear();
    });
}

#[test]
fn a_discarded_value_whose_destructor_panics_leaves_the_bucket_unlocked() {
    let map = Colliding::from_iter([(1, OnDrop(Box::new(|| ())))]);
    assert!(with_fuse(0, || drop(map.entry(1).or_insert(OnDrop(Box::new(burn))))));
    assert!(map.try_get_mut(&1).is_present());
}

#[test]
fn a_mapped_guard_reaches_a_part_and_keeps_the_bucket_locked() {
    let map = BucketMap::<_, _>::from_iter([(1, vec![10, 20, 30])]);
    let whole = map.get_mut(&1).unwrap().try_map(|list| list.get_mut(3)).unwrap_err();
    let mut tail = whole.map(|list| &mut list[1..]);
    tail.reverse();
    assert!(map.try_get(&1).is_locked());
    drop(tail);
    let last = map.get(&1).unwrap().map(|list| &list[2]);
    assert!(map.try_get_mut(&1).is_locked());
    assert_eq!(last.pair(), (&1, &20));
}

#[test]
fn threads_that_keep_all_items_of_iter_mut_take_turns() {
    watched(|| {
        let map: BucketMap<_, _> = (0..200).map(|key| (key, 0)).collect();
        on_threads(4, |_| {
            for _ in 0..100 {
                let mut items: Vec<_> = map.iter_mut().collect();
                assert!(items.iter().all(|item| **item == *items[0]));
                items.iter_mut().for_each(|item| **item += 1);
            }
        });
        assert_eq!(map.iter().map(|item| *item).sum::<u32>(), 80_000);
    });
}

#[test]
fn an_entry_is_replaced_together_with_its_key() {
    let (map, [old, new]) = (BucketMap::new(), [(); 2].map(|()| Rc::new("key")));
    assert_eq!(*map.entry(old.clone()).insert_entry(1).get(), 1);
    let (key, value) = map.entry(new.clone()).insert_entry(2).replace_entry(3);
    assert!(Rc::ptr_eq(&key, &old) && value == 2);
    assert!(map.into_iter().all(|(key, value)| Rc::ptr_eq(&key, &new) && value == 3));
}

#[test]
fn a_view_has_every_entry_of_a_small_or_a_split_map() {
    for keys in [0, 10, ENOUGH_TO_SPLIT] {
        let view = BucketMap::<_, _>::from_iter((0..keys).map(|key| (key, !key))).into_read_only();
        assert!((0..keys).all(|key| view.get(&key) == Some(&!key)) && !view.contains_key(&keys));
        assert_eq!((view.len(), view.iter().count(), view.is_empty()), (keys, keys, keys == 0));
        assert_eq!(view.clone().into_inner().remove(&0).is_some(), keys > 0);
    }
}

#[test]
fn a_clone_finds_its_keys_although_its_hasher_is_seeded_anew() {
    #[derive(Default)]
    struct Reseeding(RandomState);

    impl Clone for Reseeding {
        fn clone(&self) -> Self {
            Self::default()
        }
    }

    impl BuildHasher for Reseeding {
        type Hasher = DefaultHasher;

        fn build_hasher(&self) -> DefaultHasher {
            self.0.build_hasher()
        }
    }

    let map: BucketMap<_, _, Reseeding> = (0..100).map(|key| (key, ())).collect();
    let copy = map.clone();
    assert!((0..100).all(|key| map.contains_key(&key) && copy.contains_key(&key)));
}
