//! What the calling thread holds of any map.
//!
//! A count tells a first read, which can queue behind writers, from a further one, which must not.
//! Debug builds also keep a list, to catch calls that break the map's rule.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::sync::MutexGuard;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sync_raw::internal::sys;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
}

/// Never reused, since a leaked guard stays on the list after its map is gone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct MapId(#[cfg(debug_assertions)] u64);

impl MapId {
    pub(super) fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let _id = NEXT.fetch_add(1, Relaxed);
        Self(
            #[cfg(debug_assertions)]
            _id,
        )
    }
}

sys::thread_local! {
    static COUNT: Cell<usize> = const { Cell::new(0) };
}

sys::thread_local! {
    static LIST: RefCell<Vec<(MapId, Access)>> = const { RefCell::new(Vec::new()) };
}

#[inline]
pub(super) fn holds_any() -> bool {
    COUNT.with(Cell::get) != 0
}

/// In debug builds, panics if waiting for `wanted` could deadlock with a guard of this thread.
#[inline]
#[track_caller]
pub(super) fn check_may_wait(map: MapId, wanted: Access) {
    if cfg!(debug_assertions) {
        let holds =
            |access| LIST.try_with(|list| list.borrow().contains(&(map, access))).unwrap_or(false);
        assert!(
            !holds(Access::Write),
            "this BucketMap call could deadlock: the thread holds a write guard of the same map; \
             drop it first, or use get_pair_mut or a try_ method"
        );
        assert!(
            wanted == Access::Read || !holds(Access::Read),
            "this BucketMap call could deadlock: it writes, and the thread holds a read guard of \
             the same map; drop it first, or use a try_ method"
        );
    }
}

/// Stands for one guard in its thread's records, so it must stay on that thread.
pub(super) struct Held {
    map: MapId,
    access: Access,
    stays: PhantomData<MutexGuard<'static, ()>>,
}

impl Held {
    #[inline]
    pub(super) fn new(map: MapId, access: Access) -> Self {
        COUNT.with(|count| count.set(count.get().wrapping_add(1)));
        if cfg!(debug_assertions) {
            let _ = LIST.try_with(|list| list.borrow_mut().push((map, access)));
        }
        Self { map, access, stays: PhantomData }
    }

    pub(super) fn downgrade(self) -> Self {
        Self::new(self.map, Access::Read)
    }
}

impl Drop for Held {
    #[inline]
    fn drop(&mut self) {
        COUNT.with(|count| count.set(count.get().wrapping_sub(1)));
        if cfg!(debug_assertions) {
            let _ = LIST.try_with(|list| {
                let mut list = list.borrow_mut();
                let index = list.iter().rposition(|&entry| entry == (self.map, self.access));
                index.map(|index| list.swap_remove(index))
            });
        }
    }
}
