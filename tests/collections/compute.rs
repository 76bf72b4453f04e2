//! Computing a missing value once, and maps as statics.

use std::hash::{BuildHasherDefault, DefaultHasher};
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use sync_kit::collections::{BucketMap, BucketSet};

use crate::probes::{OnDrop, burn, with_fuse};
use crate::support::{on_threads, panic_message, spawn_sleeper, watched};

#[test]
fn each_key_is_computed_once_however_many_threads_ask() {
    watched(|| {
        let (map, calls) = (BucketMap::new(), AtomicUsize::new(0));
        on_threads(4, |_| {
            for key in 0..40_000_u64 {
                let square = || {
                    calls.fetch_add(1, Relaxed);
                    key * key
                };
                assert_eq!(*map.get_or_compute(key, square), key * key);
            }
        });
        assert_eq!((calls.into_inner(), map.len()), (40_000, 40_000));
    });
}

#[test]
fn a_computation_holds_no_bucket_and_those_who_want_its_key_wait() {
    watched(|| {
        let map = BucketMap::with_buckets(1);
        thread::scope(|scope| {
            let compute = || {
                spawn_sleeper(scope, || assert_eq!(*map.get_or_compute(1, || unreachable!()), 30));
                scope.spawn(|| map.insert(2, 10)).join().unwrap();
                assert!(map.get(&1).is_none());
                let other = *map.get(&2).unwrap();
                other + *map.get_or_compute(3, || 20)
            };
            assert_eq!(*map.get_or_compute(1, compute), 30);
        });
    });
}

#[test]
fn after_an_error_or_a_panic_one_waiter_takes_over() {
    watched(|| {
        for panics in [false, true] {
            let (map, calls) = (BucketMap::new(), AtomicUsize::new(0));
            thread::scope(|scope| {
                let fail = || {
                    for _ in 0..3 {
                        spawn_sleeper(scope, || {
                            assert_eq!(*map.get_or_compute(1, || calls.fetch_add(1, Relaxed)), 0);
                        });
                    }
                    if panics { panic::resume_unwind(Box::new(())) } else { Err("refused") }
                };
                let outcome =
                    panic::catch_unwind(AssertUnwindSafe(|| map.get_or_try_compute(1, fail).err()));
                assert_eq!(outcome.ok(), (!panics).then_some(Some("refused")));
            });
            assert_eq!(calls.into_inner(), 1);
        }
    });
}

#[test]
fn a_computation_that_asks_for_its_own_key_panics_and_leaves_it_free() {
    watched(|| {
        let map = BucketMap::new();
        let circle =
            || *map.get_or_compute(1, || *map.get_or_compute(2, || *map.get_or_compute(1, || 0)));
        assert!(panic_message(circle).contains("asked for its own key"));
        assert!(map.is_empty() && (1..=2).all(|key| *map.get_or_compute(key, || key) == key));
    });
}

#[test]
fn a_value_that_is_inserted_during_the_computation_stays() {
    let map = BucketMap::new();
    assert_eq!(
        *map.get_or_compute(1, || map.insert(1, "inserted").unwrap_or("computed")),
        "inserted"
    );
    assert_eq!(map.len(), 1);
}

#[test]
fn an_unused_closure_whose_destructor_panics_leaves_the_bucket_unlocked() {
    let (map, captured) = (BucketMap::<_, _>::from_iter([(1, 1)]), OnDrop(Box::new(burn)));
    let compute = move || {
        drop(captured);
        2
    };
    assert!(
        with_fuse(0, || drop(map.get_or_compute(1, compute))) && map.try_get_mut(&1).is_present()
    );
}

#[test]
fn a_map_and_a_set_can_be_statics() {
    type Hasher = BuildHasherDefault<DefaultHasher>;
    static MAP: BucketMap<usize, usize, Hasher> = BucketMap::with_hasher(Hasher::new());
    static SET: BucketSet<usize, Hasher> = BucketSet::with_hasher(Hasher::new());
    on_threads(4, |index| assert!(MAP.insert(index, index).is_none() && SET.insert(index)));
    assert_eq!((MAP.len(), SET.len()), (4, 4));
}
