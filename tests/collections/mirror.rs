//! Random operations, from a fixed seed, on each collection and on the one in std that it mirrors.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::hash::{BuildHasher, BuildHasherDefault, RandomState};

use proptest::collection::vec;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use sync_kit::collections::{BoundedQueue, BucketMap, CoupledList, SloppyCounter, TwoLockQueue};

use crate::probes::OneBucket;

/// Gives `test` a size from 1 to 9, and steps of an operation below 16 and a key below 64.
fn on_random_steps(test: impl Fn(usize, Vec<(u8, u32)>)) {
    let config = Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Config::default()
    };
    let cases = (1..10_usize, vec((0..16_u8, 0..64_u32), 0..400));
    let run = |(size, steps)| {
        test(size, steps);
        Ok(())
    };
    TestRunner::new(config).run(&cases, run).unwrap();
}

#[test]
fn the_counter_sums_exactly_and_lags_by_less_than_its_threshold() {
    on_random_steps(|threshold, steps| {
        let (counter, mut exact) = (SloppyCounter::with_threshold(threshold as i64), 0);
        for (amount, _) in steps {
            counter.add(i64::from(amount) - 7);
            exact += i64::from(amount) - 7;
            assert_eq!(counter.sum(), exact);
            assert!(counter.get().abs_diff(exact) < threshold as u64);
        }
    });
}

#[test]
fn the_list_is_a_btree_set() {
    on_random_steps(|run_length, steps| {
        let (list, mut set) = (CoupledList::with_run_length(run_length), BTreeSet::new());
        for (operation, key) in steps {
            match operation {
                0..7 => assert_eq!(list.insert(key), set.insert(key)),
                7..12 => assert_eq!(list.take(&key), set.take(&key)),
                12..15 => assert_eq!(list.contains(&key), set.contains(&key)),
                _ => {
                    list.retain(|item| item % 5 != key % 5);
                    set.retain(|item| item % 5 != key % 5);
                }
            }
            assert_eq!(list.len(), set.len());
        }
        assert_eq!(format!("{list:?}"), format!("{set:?}"));
        assert!(CoupledList::from_iter(list).into_iter().eq(set));
    });
}

#[test]
fn the_queues_are_deques() {
    on_random_steps(|capacity, steps| {
        // Large items make for short blocks.
        let (open, mut open_model) = (TwoLockQueue::new(), VecDeque::new());
        let (bounded, mut bounded_model) = (BoundedQueue::new(capacity), VecDeque::new());
        for (operation, item) in steps {
            if operation < 9 {
                open.push([item; 200]);
                open_model.push_back([item; 200]);
                assert_eq!(bounded.try_push(item).is_ok(), bounded_model.len() < capacity);
                bounded_model.push_back(item);
                bounded_model.truncate(capacity);
            } else {
                assert_eq!(open.pop(), open_model.pop_front());
                assert_eq!(bounded.try_pop().ok(), bounded_model.pop_front());
            }
            assert_eq!((open.len(), bounded.len()), (open_model.len(), bounded_model.len()));
        }
        assert!(open.into_iter().eq(open_model) && bounded.into_iter().eq(bounded_model));
    });
}

fn mirror_map<S: BuildHasher + Clone + Default>(steps: Vec<(u8, u32)>) {
    let (map, mut model) = (BucketMap::<u32, u32, S>::default(), HashMap::new());
    for (value, (operation, key)) in (0..).zip(steps) {
        match operation {
            0..5 => assert_eq!(map.insert(key, value), model.insert(key, value)),
            5..8 => assert_eq!(map.remove(&key), model.remove_entry(&key)),
            8 => assert_eq!(map.get(&key).as_deref(), model.get(&key)),
            9 => assert_eq!(
                *map.entry(key).and_modify(|old| *old += 1).or_insert(value),
                *model.entry(key).and_modify(|old| *old += 1).or_insert(value)
            ),
            10 => {
                map.alter(&key, |_, old| old / 2);
                model.entry(key).and_modify(|old| *old /= 2);
            }
            11 => {
                map.retain(|_, old| *old % 7 != key % 7);
                model.retain(|_, old| *old % 7 != key % 7);
            }
            12 => {
                map.iter_mut().for_each(|mut entry| *entry += 2);
                map.alter_all(|_, old| old - 1);
                model.values_mut().for_each(|old| *old += 1);
            }
            13 => {
                let pair = map.get_pair_mut(&key, &(key + 1)).map(|pair| pair.map(|entry| *entry));
                assert_eq!(pair, model.get(&key).zip(model.get(&(key + 1))).map(|(a, b)| [*a, *b]));
            }
            14 => map.shrink_to_fit(),
            _ => assert_eq!(map.len(), model.len()),
        }
    }
    assert_eq!(HashMap::from_iter(map.clone()), model);
    map.clear();
    assert!(map.is_empty());
}

#[test]
fn the_map_is_a_hash_map_even_if_every_key_collides() {
    on_random_steps(|_, steps| mirror_map::<RandomState>(steps));
    on_random_steps(|_, steps| mirror_map::<BuildHasherDefault<OneBucket>>(steps));
}
