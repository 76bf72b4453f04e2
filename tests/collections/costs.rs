//! Time and memory stay in proportion to what was asked for.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use sync_kit::collections::{BoundedQueue, BucketMap, BucketSet, CoupledList, TwoLockQueue};

use crate::buckets::{coarse_buckets, enough_to_split};
use crate::support::{panic_message, watched};

struct Metered;

thread_local!(static ALLOCATED: Cell<usize> = const { Cell::new(0) });

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get().wrapping_add(layout.size()));
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Metered = Metered;

/// The bytes that `work` allocates, whether or not it frees them.
fn allocated_by<T>(work: impl FnOnce() -> T) -> usize {
    // The first map counts the CPUs, and in a debug build a thread's first guard starts its records.
    BucketMap::new().insert(0, 0);
    let before = ALLOCATED.get();
    drop(work());
    ALLOCATED.get().wrapping_sub(before)
}

#[test]
fn an_empty_map_allocates_nothing_whatever_is_asked_of_it() {
    let ask = || {
        let map = BucketMap::<u64, u64>::new();
        assert!(map.get(&1).is_none() && map.get_mut(&1).is_none() && map.remove(&1).is_none());
        assert!(map.try_get(&1).is_absent() && map.try_get_mut(&1).is_absent());
        assert!(map.get_pair_mut(&1, &2).is_none() && map.iter_mut().next().is_none());
        map.alter(&1, |_, value| value);
        map.clear();
        map.shrink_to_fit();
        map.try_reserve(0).unwrap();
        assert_eq!(map.len() + map.capacity() + map.clone().into_iter().count(), 0);
        (BucketSet::<u64>::new(), BucketMap::<u64, u64>::with_buckets(1_000))
    };
    assert_eq!(allocated_by(ask), 0);
}

#[test]
fn three_keys_cost_only_the_coarse_buckets_and_three_small_tables() {
    let bytes = allocated_by(|| BucketMap::<u64, u64>::from_iter([(1, 1), (2, 2), (3, 3)]));
    // The diagnostics make a lock larger.
    let bucket = (size_of::<sync_kit::RwLock<()>>() + 48).next_multiple_of(64);
    assert!(bytes <= bucket * coarse_buckets() + 64 + 3 * 84, "{bytes}");
}

#[test]
fn the_first_item_costs_the_same_in_a_map_of_any_size() {
    let [small, large] = [10, enough_to_split()].map(|keys| {
        let map: BucketMap<_, _> = (0..keys).map(|key| (key, ())).collect();
        allocated_by(|| map.iter().next()) + allocated_by(|| map.iter_mut().next())
    });
    assert_eq!(small, large);
}

#[test]
fn any_capacity_works_at_once_or_is_refused_at_once() {
    watched(|| {
        let endless = BoundedQueue::new(usize::MAX);
        (0..1_000).for_each(|_| endless.push(()).unwrap());
        assert_eq!((endless.pop(), endless.len(), endless.capacity()), (Some(()), 999, usize::MAX));
        for capacity in [usize::MAX, usize::try_from(1_u64 << 58).unwrap_or(usize::MAX)] {
            assert!(panic_message(|| BoundedQueue::<u32>::new(capacity)).contains("no memory for"));
        }
        assert!(
            panic_message(|| BucketMap::<u64, u64>::with_capacity(usize::MAX)).contains("capacity")
        );
        let list = CoupledList::with_run_length(usize::MAX);
        assert!((0..100).all(|item| list.insert(item)) && (0..100).all(|item| list.remove(&item)));
    });
}

#[test]
fn dropping_a_full_queue_allocates_nothing() {
    let items = || (0..10_000).map(Box::new);
    let queues = (BoundedQueue::from_iter(items()), TwoLockQueue::from_iter(items()));
    assert_eq!(allocated_by(|| queues), 0);
}

#[test]
fn a_thread_can_hold_very_many_guards() {
    watched(|| {
        let maps: Vec<_> = (0..1_000).map(|_| BucketMap::<_, _>::from_iter([(0, 1)])).collect();
        let guards: Vec<_> =
            maps.iter().cycle().take(300_000).map(|map| map.get(&0).unwrap()).collect();
        assert_eq!(guards.into_iter().map(|guard| *guard).sum::<u32>(), 300_000);
    });
}
