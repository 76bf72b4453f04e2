//! What the calling thread holds of any map.
//!
//! A count tells a first read, which can queue behind writers, from a further one, which must not.
//! Debug builds also count for each map, to catch calls that break the map's rule.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use sync_raw::internal::sys;
use sync_raw::internal::thread::this_copy;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Access {
    Read,
    Write,
}

/// Never reused, since a leaked guard stays in the records after its map is gone.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct MapId(#[cfg(debug_assertions)] usize);

/// Whether a reader that holds nothing waits behind a waiting writer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Preference {
    Writers,
    /// As in dashmap, whose users may wait for a reader while they hold a guard.
    Readers,
}

const SEVERAL: usize = 0;

/// Stands for one map in the threads' records.
pub(super) struct Holders {
    map: MapId,
    /// Guards that may be on any thread, and so are in no thread's count.
    pub(super) detached: AtomicU32,
    pub(super) preference: Preference,
    /// The copy of this crate in whose counts all guards are, or [`SEVERAL`].
    copy: AtomicUsize,
}

sys::thread_local! {
    static COUNT: Cell<usize> = const { Cell::new(0) };
}

sys::thread_local! {
    static BY_MAP: RefCell<BTreeMap<(MapId, Access), usize>> = const { RefCell::new(BTreeMap::new()) };
}

impl Holders {
    #[inline]
    pub(super) fn new() -> Self {
        let map = MapId(
            #[cfg(debug_assertions)]
            sync_raw::internal::thread::fresh_id().get(),
        );
        Self {
            map,
            detached: AtomicU32::new(0),
            preference: Preference::Writers,
            copy: AtomicUsize::new(this_copy()),
        }
    }

    /// Whether this thread may hold a guard that a waiting writer waits for.
    pub(super) fn may_pass_writers(&self) -> bool {
        self.preference == Preference::Readers
            || self.copy.load(Relaxed) != this_copy()
            || COUNT.with(Cell::get) != 0
            || self.detached.load(Relaxed) != 0
    }

    /// In debug builds, panics if waiting for `wanted` could deadlock with a guard of this thread.
    #[inline]
    #[track_caller]
    pub(super) fn check_may_wait(&self, wanted: Access) {
        self.check_may_wait_beside(wanted, 0);
    }

    /// The same, for a thread that may hold so many write guards on `earlier` buckets.
    #[inline]
    #[track_caller]
    pub(super) fn check_may_wait_beside(&self, wanted: Access, earlier: usize) {
        if cfg!(debug_assertions) {
            let count = |access| {
                let count =
                    BY_MAP.try_with(|counts| counts.borrow().get(&(self.map, access)).copied());
                count.ok().flatten().unwrap_or(0)
            };
            assert!(
                count(Access::Write) <= earlier,
                "this BucketMap call could deadlock: the thread holds a write guard of the same map; \
                 drop it first, or use get_pair_mut, try_get, try_get_mut or try_entry"
            );
            assert!(
                wanted == Access::Read || count(Access::Read) == 0,
                "this BucketMap call could deadlock: it writes, and the thread holds a read guard of \
                 the same map; drop it first, or use try_get_mut or try_entry"
            );
        }
    }

    #[inline]
    pub(super) fn enter(&self, access: Access) -> Held {
        if self.copy.load(Relaxed) != this_copy() {
            self.share_between_copies();
        }
        Held::new(self.map, access)
    }

    #[cold]
    fn share_between_copies(&self) {
        if self.copy.load(Relaxed) != SEVERAL {
            self.copy.store(SEVERAL, Relaxed);
        }
    }
}

/// Stands for one guard in its thread's records, so it must stay on that thread. It names those records,
/// since another copy of this crate may drop it. In a release build it is one pointer: copying a guard
/// with a byte in it stalls the CPU.
pub(super) struct Held {
    count: NonNull<Cell<usize>>,
    map: MapId,
    #[cfg(debug_assertions)]
    record: (Access, fn(MapId, Access)),
}

// SAFETY: a shared reference gives access to nothing.
unsafe impl Sync for Held {}
impl UnwindSafe for Held {}
impl RefUnwindSafe for Held {}

impl Held {
    #[inline]
    fn new(map: MapId, access: Access) -> Self {
        let count = COUNT.with(|count| {
            count.set(count.get().wrapping_add(1));
            NonNull::from(count)
        });
        if cfg!(debug_assertions) {
            let _ = BY_MAP
                .try_with(|counts| *counts.borrow_mut().entry((map, access)).or_default() += 1);
        }
        Self {
            count,
            map,
            #[cfg(debug_assertions)]
            record: (access, uncount),
        }
    }

    pub(super) fn downgrade(self) -> Self {
        Self::new(self.map, Access::Read)
    }
}

#[cfg(debug_assertions)]
fn uncount(map: MapId, access: Access) {
    let _ = BY_MAP.try_with(|counts| {
        let mut counts = counts.borrow_mut();
        if let Some(count @ 2..) = counts.remove(&(map, access)) {
            counts.insert((map, access), count - 1);
        }
    });
}

impl Drop for Held {
    #[inline]
    fn drop(&mut self) {
        if sys::THREAD_LOCALS_STAY {
            // SAFETY: this is still its thread, and the count has no destructor.
            let count = unsafe { self.count.as_ref() };
            count.set(count.get().wrapping_sub(1));
        } else {
            // Any other count may have been freed. If it is another copy's, it stays too high, which
            // only lets this thread pass writers.
            COUNT.with(|count| {
                if NonNull::from(count) == self.count {
                    count.set(count.get().saturating_sub(1));
                }
            });
        }
        #[cfg(debug_assertions)]
        (self.record.1)(self.map, self.record.0);
    }
}
