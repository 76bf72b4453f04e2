//! How many buckets a map has, and what happens while that changes.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash, Hasher};
use std::rc::Rc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;

use sync_kit::collections::BucketMap;
use sync_kit::collections::internal::{clear_in_place, clone_tables, heap_size};

use crate::probes::{OneBucket, Touchy, burn, calls_in, with_fuse};
use crate::support::{on_threads, panic_message, spawn_sleeper, watched};

/// How many buckets a small map has.
pub const ROOTS: usize = 8;

/// The most keys that a bucket has before it splits.
pub const LARGE: usize = 3_584;

/// So many keys split every root once.
pub const ENOUGH_TO_SPLIT: usize = 4_500 * ROOTS;

/// Counts the locks that the keys are under.
pub fn buckets_in_use<V, S: BuildHasher>(map: &BucketMap<usize, V, S>) -> usize {
    let keys: Vec<_> = map.iter().map(|entry| *entry.key()).collect();
    let held: Vec<_> = keys.iter().filter_map(|key| map.try_get_mut(key).try_unwrap()).collect();
    held.len()
}

/// Its keys fall the same way in every map.
pub type Steady<K, V> = BucketMap<K, V, BuildHasherDefault<DefaultHasher>>;

/// So many keys that a new map puts into one bucket.
fn neighbours<K: Eq + Hash>(count: usize, key: impl Fn(usize) -> K) -> Vec<K> {
    let map = Steady::<K, ()>::default();
    let _held = map.entry(key(0));
    (0..).map(key).filter(|key| map.try_get(key).is_locked()).take(count).collect()
}

/// A key is its own hash.
#[derive(Default)]
pub struct Identity(u64);

impl Hasher for Identity {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().rev().fold(0, |all, &byte| all << 8 | u64::from(byte));
    }
}

#[test]
fn a_large_map_splits_again_and_again_unless_its_buckets_were_chosen() {
    let keys = |count| (0..count).map(|key| (key, ()));
    for times in [1, 2, 4] {
        let grown: BucketMap<_, _> = keys(times * ENOUGH_TO_SPLIT).collect();
        assert_eq!(
            [buckets_in_use(&grown), buckets_in_use(&clone_tables(&grown))],
            [2 * times * ROOTS; 2]
        );
    }
    for buckets in [1, 3, 16, 1_000] {
        let mut chosen = BucketMap::with_buckets(buckets);
        chosen.extend(keys(ENOUGH_TO_SPLIT));
        assert_eq!((buckets_in_use(&chosen), chosen.len()), (buckets, ENOUGH_TO_SPLIT));
    }
    for buckets in [0, usize::MAX] {
        assert!(panic_message(|| BucketMap::<u8, u8>::with_buckets(buckets)).contains("from 1 to"));
    }
}

#[test]
fn no_insert_hashes_more_keys_than_one_bucket_has() {
    let map = BucketMap::new();
    let calls = (0..300_000).map(|key| calls_in(|| _ = map.insert(Touchy(key), ())));
    // A few comparisons count too.
    assert!((LARGE..LARGE + 20).contains(&calls.max().unwrap()));
}

#[test]
fn a_hasher_that_leaves_most_bits_constant_costs_few_comparisons() {
    for stride in [1, 16, 1_000, 4_096] {
        let map = BucketMap::<_, _, BuildHasherDefault<Identity>>::default();
        let calls =
            calls_in(|| (0..100_000).for_each(|key| _ = map.insert(Touchy(key * stride), ())));
        // A key is hashed two or three times.
        assert!(calls < 4 * 100_000, "{stride}: {calls}");
    }
}

#[test]
fn keys_of_one_hash_do_not_blow_up_the_directory() {
    let map: BucketMap<_, _, BuildHasherDefault<OneBucket>> =
        (0..LARGE + 1).map(|key| (key, ())).collect();
    map.try_reserve(4_000).unwrap();
    assert!(heap_size(&map) < 2 << 20 && map.len() == LARGE + 1, "{}", heap_size(&map));
}

/// Makes a writer wait for that key's bucket so many `times`.
pub fn collide<S: BuildHasher + Sync>(map: &BucketMap<usize, u32, S>, key: usize, times: usize) {
    for _ in 0..times {
        thread::scope(|scope| {
            let _held = map.get(&key);
            spawn_sleeper(scope, || *map.get_mut(&key).unwrap() += 1);
        });
    }
}

#[test]
fn a_small_bucket_splits_while_writers_keep_meeting_on_it() {
    watched(|| {
        let map: Steady<_, _> =
            neighbours(200, |key| key).into_iter().map(|key| (key, 0)).collect();
        for _ in 0..3 {
            collide(&map, 0, 10);
            (0..10_000).for_each(|_| drop(map.get_mut(&0)));
        }
        assert_eq!(buckets_in_use(&map), 1);
        collide(&map, 0, 40);
        assert_eq!((buckets_in_use(&map), map.len(), *map.get(&0).unwrap()), (3, 200, 70));
    });
}

#[test]
fn threads_that_wait_for_a_bucket_while_it_splits_find_its_entries() {
    watched(|| {
        let keys = neighbours(LARGE + 1, |key| key);
        let map: Steady<_, _> = keys[..LARGE].iter().map(|&key| (key, key)).collect();
        thread::scope(|scope| {
            let held = map.get(&0);
            spawn_sleeper(scope, || map.insert(keys[LARGE], 0));
            for (map, key) in keys[..4].iter().map(|key| (&map, key)) {
                spawn_sleeper(scope, move || assert_eq!(map.get(key).as_deref(), Some(key)));
                spawn_sleeper(scope, move || assert!(map.get_mut(key).is_some()));
            }
            spawn_sleeper(scope, || assert!(map.iter().count() >= LARGE));
            spawn_sleeper(scope, || assert!(clone_tables(&map).len() >= LARGE));
            spawn_sleeper(scope, || assert!(map.iter_mut().count() >= LARGE));
            spawn_sleeper(scope, || assert!(map.get_pair_mut(&keys[2], &keys[3]).is_some()));
            drop(held);
        });
        assert_eq!((buckets_in_use(&map), map.len()), (2, LARGE + 1));
    });
}

#[test]
fn the_length_counts_each_lasting_entry_and_no_key_twice_while_buckets_split() {
    watched(|| {
        let map: BucketMap<_, _> = (0..1_000).map(|key| (key, ())).collect();
        let (is_done, newest) = (AtomicBool::new(false), AtomicUsize::new(1_000));
        on_threads(3, |index| {
            if index == 0 {
                for key in 1_000..4 * ENOUGH_TO_SPLIT {
                    newest.store(key, SeqCst);
                    map.insert(key, ());
                    assert!(map.insert(!key, ()).is_none() && map.remove(&!key).is_some());
                    assert!(key % 64 != 0 || map.len() == key + 1);
                }
                is_done.store(true, Relaxed);
            }
            while !is_done.load(Relaxed) {
                let [before, length, after] = [newest.load(SeqCst), map.len(), newest.load(SeqCst)];
                // Each key that was added during the call came with a second, short-lived one.
                assert!((before..=before + 2 * (after - before + 1)).contains(&length));
            }
        });
    });
}

#[test]
fn every_way_to_add_or_remove_is_counted_at_once() {
    use sync_kit::collections::map::Entry;

    for mut length in [10, ENOUGH_TO_SPLIT] {
        let map: BucketMap<_, _> = (0..length).map(|key| (key, key)).collect();
        let mut check = |change: isize| {
            length = length.strict_add_signed(change);
            assert_eq!(map.len(), length);
        };
        check(0);
        let held = map.entry(!0).or_insert(0);
        check(1);
        drop(held);
        assert_eq!(map.try_entry(!1).unwrap().insert_entry(0).remove(), 0);
        check(0);
        assert!(
            matches!(map.entry(0), Entry::Occupied(_)) && map.remove_if(&0, |_, _| false).is_none()
        );
        check(0);
        assert!(with_fuse(0, || map.alter(&1, |_, value| (burn(), value).1)));
        check(-1);
        assert!(with_fuse(3, || map.alter_all(|_, value| (burn(), value).1)));
        check(-1);
        assert!(with_fuse(2, || map.retain(|_, _| (burn(), false).1)));
        check(-2);
        drop(map.get_or_compute(!2, || 0));
        check(1);
        assert_eq!(map.iter().count(), length);
        clear_in_place(&map);
        assert!(map.is_empty() && map.iter().next().is_none());
    }
}

#[test]
fn a_map_that_was_once_large_finds_its_few_entries() {
    let map: BucketMap<_, _> = (0..8 * ENOUGH_TO_SPLIT).map(|key| (key, ())).collect();
    for keys in [3, 0, 1, 500] {
        map.clear();
        (0..keys).for_each(|key| _ = map.insert(key, ()));
        let view = clone_tables(&map).into_read_only();
        assert_eq!(
            [map.iter().count(), map.iter_mut().count(), view.iter().count(), view.len()],
            [keys; 4]
        );
        assert!(
            (0..keys).all(|key| view.contains_key(&key))
                && (keys..4 * keys).contains(&map.capacity()) == (keys > 0)
        );
    }
}

#[test]
fn an_iterator_sees_each_lasting_entry_once_while_buckets_split() {
    watched(|| {
        let map: BucketMap<_, _> = (0..1_000).map(|key| (key, ())).collect();
        let is_done = AtomicBool::new(false);
        on_threads(3, |index| {
            if index == 0 {
                (1_000..ENOUGH_TO_SPLIT).for_each(|key| _ = map.insert(key, ()));
                is_done.store(true, Relaxed);
            }
            while !is_done.load(Relaxed) {
                let mut seen = HashSet::new();
                let lasting = map.iter().map(|entry| *entry.key()).filter(|&key| key < 1_000);
                assert_eq!(lasting.map(|key| assert!(seen.insert(key))).count(), 1_000);
            }
        });
    });
}

#[test]
fn a_panic_in_hash_during_a_split_loses_no_entry() {
    let keys = neighbours(LARGE + 1, |key| Touchy(key as u32));
    let token = Rc::new(());
    let map: Steady<_, _> = keys[..LARGE].iter().map(|key| (key.clone(), token.clone())).collect();
    for calls in [1, LARGE / 2, LARGE] {
        assert!(with_fuse(calls, || _ = map.insert(keys[LARGE].clone(), token.clone())));
        assert!(keys[..LARGE].iter().all(|key| map.contains_key(key)) && map.len() == LARGE);
    }
    drop(map);
    assert_eq!(Rc::strong_count(&token), 1);
}

#[test]
fn keys_whose_hashes_keep_changing_are_each_dropped_once() {
    #[derive(PartialEq, Eq)]
    struct Fickle(Rc<()>, usize);

    impl Hash for Fickle {
        fn hash<H: Hasher>(&self, state: &mut H) {
            thread_local!(static CALLS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });
            CALLS.replace(CALLS.get() + 1).hash(state);
        }
    }

    let token = Rc::new(());
    let map: BucketMap<_, _> =
        (0..ENOUGH_TO_SPLIT).map(|key| (Fickle(token.clone(), key), ())).collect();
    assert_eq!([map.iter().count(), Rc::strong_count(&token) - 1], [ENOUGH_TO_SPLIT; 2]);
    drop(map);
    assert_eq!(Rc::strong_count(&token), 1);
}

#[test]
fn reserved_room_takes_that_many_keys_without_growing() {
    for (before, more) in [(0, 10), (500, 2_000), (500, ENOUGH_TO_SPLIT)] {
        let mut map: BucketMap<_, _> = (0..before).map(|key| (key, ())).collect();
        map.try_reserve(more).unwrap();
        let capacity = map.capacity();
        map.extend((before..before + more).map(|key| (key, ())));
        assert_eq!((map.capacity(), map.len()), (capacity, before + more));
        for impossible in [usize::MAX, usize::try_from(1_u64 << 54).unwrap_or(usize::MAX)] {
            assert!(!map.try_reserve(impossible).unwrap_err().to_string().is_empty());
        }
        assert!((0..before + more).all(|key| map.contains_key(&key)));
    }
}

#[test]
fn a_clone_that_panics_drops_what_it_has_made() {
    struct Fragile(Rc<()>);

    impl Clone for Fragile {
        fn clone(&self) -> Self {
            burn();
            Self(self.0.clone())
        }
    }

    let token = Rc::new(());
    for buckets in [3, 16] {
        let mut map = BucketMap::with_buckets(buckets);
        map.extend((0..100).map(|key| (key, Fragile(token.clone()))));
        assert!([0, 50, 99].into_iter().all(|calls| with_fuse(calls, || drop(clone_tables(&map)))));
        assert_eq!(Rc::strong_count(&token), 101);
        drop(map);
        assert_eq!(Rc::strong_count(&token), 1);
    }
}
