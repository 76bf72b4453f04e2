//! serde and rayon. The tests of `compat/dashmap-6` have more.

#[cfg(feature = "serde")]
#[test]
fn the_length_that_is_serialized_is_that_of_the_entries_even_beside_a_writer() {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use sync_kit::collections::{BucketMap, BucketSet};

    use crate::support::{on_threads, watched};

    watched(|| {
        let (map, set, is_done) = (BucketMap::new(), BucketSet::new(), AtomicBool::new(false));
        on_threads(2, |index| {
            if index == 0 {
                for key in (0..=u8::MAX).cycle().take_while(|_| !is_done.load(Relaxed)) {
                    assert_eq!(map.remove(&key).is_some(), set.remove(&key).is_some());
                    map.insert(key.wrapping_add(100), 7_u8);
                    set.insert(key.wrapping_add(100));
                }
                return;
            }
            let is_whole = |_| {
                let bytes = postcard::to_allocvec(&(&map, &set)).unwrap();
                let copy = postcard::take_from_bytes::<(BucketMap<u8, u8>, BucketSet<u8>)>(&bytes);
                copy.is_ok_and(|((map, _), rest)| {
                    rest.is_empty() && map.iter().all(|value| *value == 7)
                })
            };
            let are_whole = (0..500).all(is_whole);
            is_done.store(true, Relaxed);
            assert!(are_whole);
        });
    });
}

#[cfg(feature = "rayon")]
mod parallel {
    use std::thread;

    use rayon::prelude::*;
    use static_assertions::assert_not_impl_any;
    use sync_kit::collections::BucketMap;
    use sync_kit::collections::map::{ParRef, ParRefMut};

    use crate::buckets::ENOUGH_TO_SPLIT;
    use crate::support::{spawn_sleeper, watched};

    assert_not_impl_any!(ParRef<'static, u8, std::cell::Cell<u8>>: Send, Sync);
    assert_not_impl_any!(ParRefMut<'static, std::rc::Rc<u8>, u8>: Send, Sync);

    #[test]
    fn each_entry_of_a_split_map_is_visited_once() {
        let keys = ENOUGH_TO_SPLIT;
        let map: BucketMap<_, _> = (0..keys).into_par_iter().map(|key| (key, 0)).collect();
        map.par_iter_mut().for_each(|mut entry| *entry += 1);
        assert_eq!(map.par_iter().filter(|entry| **entry == 1).count(), keys);
        assert_eq!(map.into_par_iter().map(|(_, value)| value).sum::<usize>(), keys);
    }

    #[test]
    fn a_thread_that_was_sent_items_reads_past_a_writer_that_waits_for_them() {
        watched(|| {
            let map: BucketMap<_, _> = (0..100).map(|key| (key, key)).collect();
            thread::scope(|scope| {
                let items: Vec<_> = map.par_iter().collect();
                spawn_sleeper(scope, || map.insert(0, 1));
                assert!(items.iter().all(|item| map.get(item.key()).as_deref() == Some(item)));
            });
            assert_eq!(map.try_get_mut(&0).try_unwrap().as_deref(), Some(&1));
        });
    }
}
