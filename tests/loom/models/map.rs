//! Under loom a map has one coarse bucket, which a fourth key splits into one part; or with wide
//! tables two of each.

use std::hash::{BuildHasherDefault, DefaultHasher, Hasher};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sync_kit::collections::BucketMap;
use sync_kit::collections::internal::{clone_tables, heap_size};
use sync_raw::internal::sys::model::Variant;

use super::collections::parcel;
use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn};

/// Its keys fall the same way in each execution.
type Map = BucketMap<u8, Tally, BuildHasherDefault<DefaultHasher>>;

fn about_to_split() -> Rc<Map> {
    Rc::new((1..=3).map(|key| (key, parcel(1))).collect())
}

fn split(map: &Map) {
    assert!(map.insert(4, parcel(1)).is_none());
}

#[test]
fn two_reads_at_once_pass_a_writer_and_see_its_write_whole() {
    check(TWO_THREADS, || {
        let map = Rc::new(Map::from_iter([(1, parcel(0))]));
        let writer = spawn(&map, |map| map.get_mut(&1).unwrap().add());
        let first = map.get(&1).unwrap();
        assert_eq!(first.get(), map.get(&1).unwrap().get());
        drop(first);
        writer.join();
    });
}

#[test]
fn two_first_inserts_share_one_set_of_buckets() {
    check(TWO_THREADS, || {
        let map = Rc::new(Map::default());
        let other = spawn(&map, |map| map.entry(1).or_default().add());
        map.entry(1).or_default().add();
        other.join();
        assert_eq!(map.get(&1).unwrap().get(), 2);
    });
}

#[test]
fn a_lookup_finds_its_key_during_a_split() {
    check(TWO_THREADS, || {
        let map = about_to_split();
        let splitter = spawn(&map, split);
        assert_eq!(map.get(&1).unwrap().get(), 1);
        splitter.join();
    });
}

#[test]
fn a_lookup_that_does_not_wait_never_misses_its_key_during_a_split() {
    check(TWO_THREADS, || {
        let map = about_to_split();
        let splitter = spawn(&map, split);
        assert!(!map.try_get(&1).is_absent() && !map.try_get_mut(&1).is_absent());
        splitter.join();
    });
}

#[test]
fn of_two_inserts_that_would_split_one_does_and_both_last() {
    check(TWO_THREADS, || {
        let map = about_to_split();
        let splitter = spawn(&map, split);
        assert!(map.insert(5, parcel(1)).is_none());
        splitter.join();
        assert_eq!(map.iter().map(|entry| entry.get()).sum::<usize>(), 5);
    });
}

#[test]
fn a_walk_meets_each_entry_once_during_a_split() {
    check(TWO_THREADS, || {
        let map = about_to_split();
        let splitter = spawn(&map, split);
        assert_eq!(map.iter().filter(|entry| *entry.key() < 4 && entry.get() == 1).count(), 3);
        splitter.join();
    });
}

#[test]
fn a_walk_that_writes_and_a_clone_lose_nothing_to_a_split() {
    check(THREE_THREADS, || {
        let map = Rc::new(BucketMap::<_, _, BuildHasherDefault<DefaultHasher>>::from_iter([
            (1, 0),
            (2, 0),
            (3, 0),
        ]));
        let splitter = spawn(&map, |map| map.insert(4, 1));
        let cloner = spawn(&map, |map| clone_tables(map).into_iter().count());
        map.iter_mut().for_each(|mut entry| *entry = 1);
        assert!(splitter.join().is_none() && cloner.join() >= 3);
        assert_eq!(map.iter().map(|entry| *entry).sum::<u8>(), 4);
    });
}

/// Leaves a key's bucket to its top bit, and its part to the next.
#[derive(Default)]
struct TopBits(u64);

impl Hasher for TopBits {
    fn finish(&self) -> u64 {
        // The inverse of the map's own multiplier.
        (self.0 << 56).wrapping_mul(0xf1de_83e1_9937_733d)
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes[0].into();
    }
}

#[test]
fn a_pair_is_found_before_or_after_a_split_parts_it() {
    check(TWO_THREADS, || {
        let _wide = Variant::WideTables.choose();
        let entries = [0, 1, 0x40_u8].map(|key| (key, parcel(0)));
        let map = Rc::new(BucketMap::<_, _, BuildHasherDefault<TopBits>>::from_iter(entries));
        let splitter = spawn(&map, |map| map.insert(2, parcel(0)).is_none());
        map.get_pair_mut(&0, &0x40).unwrap().iter().for_each(|entry| entry.add());
        assert!(splitter.join());
        let first = map.get_mut(&0).unwrap();
        assert_eq!([first.get(), map.try_get(&0x40).unwrap().get()], [1, 1]);
    });
}

#[test]
fn writers_that_keep_meeting_split_their_bucket_and_lose_no_write() {
    static HAS_SPLIT: AtomicBool = AtomicBool::new(false);
    check(TWO_THREADS, || {
        let map = Rc::new(Map::from_iter([(1, parcel(0)), (2, parcel(0))]));
        let before = heap_size(&map);
        for round in 1..=2 {
            let held = map.get_mut(&1).unwrap();
            let other = spawn(&map, |map| map.get_mut(&1).unwrap().add());
            held.add();
            drop(held);
            other.join();
            assert_eq!(map.get(&1).unwrap().get(), 2 * round);
        }
        HAS_SPLIT.fetch_or(heap_size(&map) > before, Relaxed);
        assert_eq!(map.len(), 2);
    });
    assert!(HAS_SPLIT.load(Relaxed));
}
