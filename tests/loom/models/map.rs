//! Models of the map. Under loom a map has one root, or two with `Variant::WideTables`, and a
//! fourth key splits a bucket.

use std::hash::{BuildHasherDefault, Hasher};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sync_kit::collections::BucketMap;
use sync_kit::collections::internal::{clone_tables, heap_size};
use sync_raw::internal::sys::model::Variant;

use super::collections::parcel;
use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn};

/// A hasher that puts the keys 0 to 5 at 0, 0.62, 0.24, 0.85, 0.47 and 0.09 of the range of
/// positions. So the first split moves keys 1 and 3.
#[derive(Default)]
struct Golden(u64);

impl Hasher for Golden {
    fn finish(&self) -> u64 {
        self.0 << 4
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes[0].into();
    }
}

type Map<V = Tally> = BucketMap<u8, V, BuildHasherDefault<Golden>>;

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
        let map = Rc::new(<Map>::default());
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
        let map = Rc::new(Map::<u8>::from_iter([(1, 0), (2, 0), (3, 0)]));
        let splitter = spawn(&map, |map| map.insert(4, 1));
        let cloner = spawn(&map, |map| clone_tables(map).into_iter().count());
        map.iter_mut().for_each(|mut entry| *entry = 1);
        assert!(splitter.join().is_none() && cloner.join() >= 3);
        assert_eq!(map.iter().map(|entry| *entry).sum::<u8>(), 4);
    });
}

#[test]
fn a_pair_is_found_before_or_after_a_split_parts_it() {
    check(TWO_THREADS, || {
        let _wide = Variant::WideTables.choose();
        let entries = [0, 2, 4].map(|key| (key, parcel(0)));
        let map = Rc::new(Map::from_iter(entries));
        let splitter = spawn(&map, |map| map.insert(5, parcel(0)).is_none());
        map.get_pair_mut(&0, &4).unwrap().iter().for_each(|entry| entry.add());
        assert!(splitter.join());
        let first = map.get_mut(&0).unwrap();
        assert_eq!([first.get(), map.try_get(&4).unwrap().get()], [1, 1]);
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

#[test]
fn a_thread_that_comes_after_a_split_sees_the_new_bucket_whole() {
    check(TWO_THREADS, || {
        let map = about_to_split();
        split(&map);
        // This fills the bucket of keys 1 and 3 too, whose split doubles the directory again.
        map.insert(6, parcel(1));
        let splitter = spawn(&map, |map| map.insert(8, parcel(1)).is_none());
        assert_eq!(map.get(&3).unwrap().get(), 1);
        assert!(splitter.join());
    });
}

#[test]
fn two_first_splits_share_one_directory() {
    check(TWO_THREADS, || {
        let _wide = Variant::WideTables.choose();
        let map = Rc::new(Map::from_iter([0, 2, 4, 1, 3, 6].map(|key| (key, ()))));
        let other = spawn(&map, |map| map.insert(8, ()).is_none());
        assert!(map.insert(5, ()).is_none() && other.join());
        assert_eq!([map.len(), map.iter().count()], [8, 8]);
    });
}

#[test]
fn the_length_is_true_while_another_thread_makes_the_ledger_and_settles_it() {
    check(TWO_THREADS, || {
        let map = about_to_split();
        let splitter = spawn(&map, |map| {
            split(map);
            (map.len(), map.remove(&4).is_some())
        });
        assert!((3..=4).contains(&map.len()));
        assert_eq!((splitter.join(), map.len()), ((4, true), 3));
    });
}

#[test]
fn no_change_is_lost_to_a_settling() {
    check(TWO_THREADS, || {
        let map = about_to_split();
        split(&map);
        let writer = spawn(&map, |map| map.remove(&2).is_some() && map.remove(&1).is_some());
        assert!((2..=4).contains(&map.len()));
        assert_eq!((writer.join(), map.len()), (true, 2));
    });
}

/// A map that has its directory, and a count of computations.
fn ready_to_compute() -> Rc<(Map, Tally)> {
    let map = Map::default();
    drop(map.get_or_compute(0, Tally::default));
    Rc::new((map, Tally::default()))
}

#[test]
fn of_two_that_ask_for_a_missing_key_one_computes() {
    check(TWO_THREADS, || {
        let shared = ready_to_compute();
        let ask = |(map, calls): &(Map, Tally)| {
            map.get_or_compute(1, || (calls.add(), parcel(1)).1).get()
        };
        let other = spawn(&shared, ask);
        assert_eq!([ask(&shared), other.join(), shared.1.get()], [1; 3]);
    });
}

#[test]
fn a_waiter_takes_over_from_a_computation_that_fails() {
    check(TWO_THREADS, || {
        let shared = ready_to_compute();
        let failing = spawn(&shared, |(map, calls)| {
            map.get_or_try_compute(1, || (calls.add(), Err(())).1).is_err()
        });
        assert_eq!(shared.0.get_or_compute(1, || (shared.1.add(), parcel(1)).1).get(), 1);
        assert_eq!(usize::from(failing.join()) + 1, shared.1.get());
    });
}
