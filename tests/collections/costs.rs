//! Time and memory stay in proportion to what was asked for.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hash::BuildHasherDefault;
use std::rc::Rc;

use sync_kit::collections::internal::clear_in_place;
use sync_kit::collections::{BoundedQueue, BucketMap, BucketSet, CoupledList, TwoLockQueue};

use crate::buckets::{ENOUGH_TO_SPLIT, Identity, ROOTS, buckets_in_use, collide};
use crate::probes::OnDrop;
use crate::support::{panic_message, watched};

struct Metered;

thread_local! {
    static ALLOCATED: Cell<usize> = const { Cell::new(0) };
    /// After so many more allocations, all are refused.
    static GRANTS: Cell<usize> = const { Cell::new(usize::MAX) };
}

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if GRANTS.replace(GRANTS.get().saturating_sub(1)) == 0 {
            return std::ptr::null_mut();
        }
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
pub fn allocated_by<T>(work: impl FnOnce() -> T) -> usize {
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
fn three_keys_cost_only_the_roots_and_three_small_tables() {
    let bytes = allocated_by(|| BucketMap::<u64, u64>::from_iter([(1, 1), (2, 2), (3, 3)]));
    // The diagnostics make a lock larger.
    let bucket = (size_of::<sync_kit::RwLock<()>>() + 48).next_multiple_of(64);
    assert!(bytes <= bucket * ROOTS + 64 + 3 * 84, "{bytes}");
}

/// `lock_order` allocates for each new pair of locks, and cannot do without.
#[cfg(not(feature = "lock_order"))]
#[test]
fn try_reserve_returns_and_loses_nothing_whichever_allocation_fails() {
    for (before, more) in [(0, 10), (0, ENOUGH_TO_SPLIT), (2_000, ENOUGH_TO_SPLIT)] {
        let fails_after = |grants| {
            let map: BucketMap<_, _> = (0..before).map(|key| (key, key)).collect();
            let capacity = map.capacity();
            GRANTS.set(grants);
            let result = map.try_reserve(more);
            GRANTS.set(usize::MAX);
            assert!((0..before).all(|key| map.get(&key).as_deref() == Some(&key)));
            assert!([map.len(), map.iter().count()] == [before; 2] && map.capacity() >= capacity);
            map.try_reserve(more).unwrap();
            result.is_err()
        };
        assert!((0..).take_while(|&grants| fails_after(grants)).count() > ROOTS);
    }
}

/// Whether taking a new pair of locks allocates.
const IS_WATCHED: bool = cfg!(feature = "lock_order");

#[test]
fn inserts_into_reserved_room_allocate_nothing_although_writers_have_met() {
    watched(|| {
        for room in [100, 5_000, 200_000] {
            let reserved = BucketMap::new();
            reserved.try_reserve(room).unwrap();
            for map in [BucketMap::with_capacity(room), reserved] {
                (0..100).for_each(|key| _ = map.insert(key, 0));
                let (capacity, buckets) = (map.capacity(), buckets_in_use(&map));
                collide(&map, 0, 20);
                assert_eq!((map.capacity(), buckets_in_use(&map)), (capacity, buckets));
                let fill = || (100..room).for_each(|key| _ = map.insert(key, 0));
                assert!((allocated_by(fill) == 0 || IS_WATCHED) && map.capacity() == capacity);
            }
        }
    });
}

#[test]
fn consecutive_numbers_fit_their_reserved_room_under_the_identity_hasher() {
    for room in (1..2_000).step_by(37).chain([30_000, 500_000]) {
        let mut map =
            BucketMap::with_capacity_and_hasher(room, BuildHasherDefault::<Identity>::new());
        let capacity = map.capacity();
        map.extend((0..room).map(|key| (key, ())));
        assert_eq!(map.capacity(), capacity, "{room}");
    }
}

#[test]
fn reserved_room_outlasts_rounds_of_emptying_until_it_is_given_back() {
    const ROOM: usize = 30_000;
    let (map, token) = (BucketMap::with_capacity(ROOM), Rc::new(()));
    let capacity = map.capacity();
    for round in 0..6 {
        let keys = round * ROOM..(round + 1) * ROOM;
        let fill_and_empty = || {
            keys.clone().for_each(|key| _ = map.insert(key, Rc::clone(&token)));
            match round % 2 {
                0 => clear_in_place(&map),
                _ => keys.clone().for_each(|key| _ = map.remove(&key)),
            }
        };
        assert!(allocated_by(fill_and_empty) == 0 || IS_WATCHED);
        assert_eq!((map.capacity(), map.len(), Rc::strong_count(&token)), (capacity, 0, 1));
    }
    map.shrink_to_fit();
    assert_eq!(map.capacity(), 0);
}

#[test]
fn clearing_in_place_drops_entries_unlocked_and_misses_none_that_a_destructor_moves() {
    let map = Rc::new(BucketMap::<usize, Option<OnDrop>>::new());
    let grow =
        |map: &BucketMap<_, _>| (1_000..ENOUGH_TO_SPLIT).for_each(|key| _ = map.insert(key, None));
    let shared = Rc::clone(&map);
    (1..1_000).for_each(|key| _ = map.insert(key, None));
    map.insert(0, Some(OnDrop(Box::new(move || grow(&shared)))));
    clear_in_place(&map);
    assert!((0..1_000).all(|key| !map.contains_key(&key)) && map.len() == map.iter().count());
}

#[test]
fn the_first_item_costs_the_same_in_a_map_of_any_size() {
    let [small, large] = [10, ENOUGH_TO_SPLIT].map(|keys| {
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
