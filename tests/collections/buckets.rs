//! How many buckets a map has, and what happens while that changes.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, Hasher};
use std::rc::Rc;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use sync_kit::collections::BucketMap;
use sync_kit::collections::internal::clone_tables;

use crate::probes::{Touchy, burn, with_fuse};
use crate::support::{on_threads, panic_message, spawn_sleeper, watched};

pub fn coarse_buckets() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| thread::available_parallelism().unwrap().get());
    (4 * *CORES).next_power_of_two()
}

pub fn enough_to_split() -> usize {
    4_500 * coarse_buckets()
}

/// Counts the locks that the keys are under.
pub fn buckets_in_use<V, S: BuildHasher>(map: &BucketMap<usize, V, S>) -> usize {
    let keys: Vec<_> = map.iter().map(|entry| *entry.key()).collect();
    let held: Vec<_> = keys.iter().filter_map(|key| map.try_get_mut(key).try_unwrap()).collect();
    held.len()
}

/// Puts all small keys into the first coarse bucket, and spreads them over its parts.
#[derive(Default)]
pub struct FirstBucket(u64);

impl Hasher for FirstBucket {
    fn finish(&self) -> u64 {
        let spread = self.0.wrapping_mul(0xd6e8_feb8_6659_fd93) / coarse_buckets() as u64;
        // The inverse of the map's own multiplier.
        spread.wrapping_mul(0xf1de_83e1_9937_733d)
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().rev().fold(0, |all, &byte| all << 8 | u64::from(byte));
    }
}

pub type Lopsided<K, V> = BucketMap<K, V, BuildHasherDefault<FirstBucket>>;

/// The most keys that a bucket has before it splits.
pub const LARGE: usize = 3_584;

#[test]
fn a_large_map_splits_unless_its_buckets_were_chosen() {
    let keys = || (0..enough_to_split()).map(|key| (key, ()));
    let grown: BucketMap<_, _> = keys().collect();
    assert_eq!(
        [buckets_in_use(&grown), buckets_in_use(&clone_tables(&grown))],
        [8 * coarse_buckets(); 2]
    );
    for buckets in [1, 3, 16] {
        let mut chosen = BucketMap::with_buckets(buckets);
        chosen.extend(keys());
        assert_eq!((buckets_in_use(&chosen), chosen.len()), (buckets, enough_to_split()));
    }
    for buckets in [0, usize::MAX] {
        assert!(panic_message(|| BucketMap::<u8, u8>::with_buckets(buckets)).contains("from 1 to"));
    }
}

#[test]
fn a_small_bucket_splits_once_writers_keep_meeting_on_it() {
    watched(|| {
        let map: Lopsided<_, _> = (0..200).map(|key| (key, 0)).collect();
        assert_eq!(buckets_in_use(&map), 1);
        for _ in 0..40 {
            thread::scope(|scope| {
                let _held = map.get(&0);
                spawn_sleeper(scope, || *map.get_mut(&0).unwrap() += 1);
            });
        }
        assert_eq!((buckets_in_use(&map), map.len(), *map.get(&0).unwrap()), (8, 200, 40));
    });
}

#[test]
fn threads_that_wait_for_a_bucket_while_it_splits_find_its_entries() {
    watched(|| {
        let map: Lopsided<_, _> = (0..LARGE).map(|key| (key, key)).collect();
        thread::scope(|scope| {
            let held = map.get(&0);
            spawn_sleeper(scope, || map.insert(LARGE, LARGE));
            spawn_sleeper(scope, || assert_eq!(map.get(&1).as_deref(), Some(&1)));
            spawn_sleeper(scope, || assert!(map.iter().count() >= LARGE));
            spawn_sleeper(scope, || assert!(clone_tables(&map).len() >= LARGE));
            spawn_sleeper(scope, || assert!(map.iter_mut().count() >= LARGE));
            spawn_sleeper(scope, || assert!(map.get_pair_mut(&2, &3).is_some()));
            drop(held);
        });
        assert_eq!((buckets_in_use(&map), map.len()), (8, LARGE + 1));
    });
}

#[test]
fn an_iterator_sees_each_lasting_entry_once_while_buckets_split() {
    watched(|| {
        let map: BucketMap<_, _> = (0..1_000).map(|key| (key, ())).collect();
        let is_done = AtomicBool::new(false);
        on_threads(3, |index| {
            if index == 0 {
                (1_000..enough_to_split()).for_each(|key| _ = map.insert(key, ()));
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
    let map: Lopsided<_, _> = (0..LARGE as u32).map(|key| (Touchy(key), ())).collect();
    for calls in [1, LARGE / 2, LARGE] {
        assert!(with_fuse(calls, || _ = map.insert(Touchy(u32::MAX), ())));
        assert!((0..LARGE as u32).all(|key| map.contains_key(&Touchy(key))) && map.len() == LARGE);
    }
}

#[test]
fn reserved_room_takes_that_many_keys_without_growing() {
    for (before, more) in [(0, 10), (500, 2_000), (500, enough_to_split())] {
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
