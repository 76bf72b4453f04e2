//! What the calling thread holds of any map.
//!
//! A count tells a first read, which can queue behind writers, from a further one, which must not.
//! Debug builds also count for each map, to catch calls that break the map's rule. A guard that may move to another
//! thread is *detached*: it is in no thread's counts, and the diagnostics do not take any thread for its holder.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use sync_raw::internal::hooks::Mode;
use sync_raw::internal::sys;
use sync_raw::internal::thread::{fresh_id, this_copy};
use sync_rwlock::RawRwLock;
use sync_rwlock::internal::{attach, detach};

use super::shape::Shape;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
}

impl Access {
    fn mode(self) -> Mode {
        if self == Self::Read { Mode::Shared } else { Mode::Exclusive }
    }
}

const NO_COPY_YET: usize = 0;
const SEVERAL_COPIES: usize = 1;
const ALL_DETACHED: usize = 2;

/// Stands for one map in the threads' records.
pub(super) struct Holders {
    /// The copy of this crate in whose counts all guards are, or one of the three values above.
    copy: AtomicUsize,
    /// Zero until it is needed. It is never reused, since a leaked guard stays in the records after its map is gone.
    id: [AtomicUsize; cfg!(debug_assertions) as usize],
    /// How many detached guards there are, unless all are.
    pub(super) detached: AtomicU32,
    /// This is no record, but here it fills padding, and the map stays a word smaller.
    pub(super) shape: Shape,
}

/// A map's id, and how many guards of each [`Access`] the thread has of it.
type Record = Cell<(usize, [usize; 2])>;
/// A map takes over the record of another whose id has the same remainder. The check then misses the other's guards.
const RECORDS: usize = if cfg!(debug_assertions) { 64 } else { 1 };

// Neither has a destructor, so they work at any point in a thread's end.
sys::thread_local! {
    static COUNT: Cell<usize> = const { Cell::new(0) };
}

sys::thread_local! {
    static BY_MAP: [Record; RECORDS] = const { [const { Cell::new((0, [0; 2])) }; RECORDS] };
}

/// Adds `change` to this thread's count of those guards, and returns both counts.
fn count_by_map(map: usize, access: Access, change: isize) -> [usize; 2] {
    let count = |records: &[Record; RECORDS]| {
        let record = &records[map % RECORDS];
        let mut counts = if record.get().0 == map { record.get().1 } else { [0; 2] };
        counts[access as usize] = counts[access as usize].saturating_add_signed(change);
        if change > 0 || record.get().0 == map {
            record.set((map, counts));
        }
        counts
    };
    BY_MAP.try_with(count).unwrap_or_default()
}

impl Holders {
    pub(super) const fn new(shape: Shape) -> Self {
        let (copy, detached) = (AtomicUsize::new(NO_COPY_YET), AtomicU32::new(0));
        Self { copy, id: [const { AtomicUsize::new(0) }; _], detached, shape }
    }

    /// From now on every guard is detached, so all readers pass waiting writers.
    pub(super) fn detach_all(&mut self) {
        *self.copy.get_mut() = ALL_DETACHED;
    }

    #[inline]
    pub(super) fn detaches_all(&self) -> bool {
        self.copy.load(Relaxed) == ALL_DETACHED
    }

    /// There is one only in debug builds.
    fn id(&self) -> Option<usize> {
        let first = |id| (id == 0).then(|| fresh_id().get());
        let id = self.id.first()?;
        Some(id.try_update(Relaxed, Relaxed, first).map_or_else(|id| id, |_| id.load(Relaxed)))
    }

    /// Whether this thread may hold a guard that a waiting writer waits for.
    pub(super) fn may_pass_writers(&self) -> bool {
        ![this_copy(), NO_COPY_YET].contains(&self.copy.load(Relaxed))
            || COUNT.with(Cell::get) != 0
            || self.detached.load(Relaxed) != 0
    }

    /// In debug builds, panics if waiting for `wanted` could deadlock with a guard of this thread.
    #[inline]
    #[track_caller]
    pub(super) fn check_may_wait(&self, wanted: Access) {
        let [reads, writes] = self.id().map_or([0; 2], |map| count_by_map(map, wanted, 0));
        assert!(
            writes == 0,
            "this BucketMap call could deadlock: the thread holds a write guard of the same map; \
             drop it first, or use get_pair_mut, try_get, try_get_mut or try_entry"
        );
        assert!(
            wanted == Access::Read || reads == 0,
            "this BucketMap call could deadlock: it writes, and the thread holds a read guard of \
             the same map; drop it first, or use try_get_mut or try_entry"
        );
    }

    /// For a thread that has just taken `lock`.
    #[inline]
    pub(super) fn enter(&self, lock: &RawRwLock, access: Access) -> Held {
        let copy = self.copy.load(Relaxed);
        if copy == ALL_DETACHED {
            return Held::detached(lock, access);
        } else if copy != this_copy() {
            self.note_copy();
        }
        Held::new(self.id(), access)
    }

    #[cold]
    fn note_copy(&self) {
        let _ = self.copy.try_update(Relaxed, Relaxed, |copy| match copy {
            NO_COPY_YET => Some(this_copy()),
            _ => (copy != SEVERAL_COPIES && copy != this_copy()).then_some(SEVERAL_COPIES),
        });
    }
}

/// Stands for one guard in its thread's records, so unless it is detached it must stay on that thread. It names those
/// records, since another copy of this crate may drop it. In a release build it is one pointer: copying a guard
/// with a byte in it stalls the CPU.
pub(super) struct Held {
    count: Option<NonNull<Cell<usize>>>,
    by_map: [Option<(usize, Access, CountByMap)>; cfg!(debug_assertions) as usize],
}

type CountByMap = fn(usize, Access, isize) -> [usize; 2];

// SAFETY: a shared reference gives access to nothing.
unsafe impl Sync for Held {}
impl UnwindSafe for Held {}
impl RefUnwindSafe for Held {}

impl Held {
    #[inline]
    fn new(map: Option<usize>, access: Access) -> Self {
        let count = COUNT.with(|count| {
            count.set(count.get().wrapping_add(1));
            NonNull::from(count)
        });
        map.map(|map| count_by_map(map, access, 1));
        Self { count: Some(count), by_map: [map.map(|map| (map, access, count_by_map as _)); _] }
    }

    #[inline]
    fn detached(lock: &RawRwLock, access: Access) -> Self {
        detach(lock, access.mode());
        Self { count: None, by_map: [None; _] }
    }

    /// Returns whether it was in this thread's records until now.
    pub(super) fn detach(&mut self, lock: &RawRwLock, access: Access) -> bool {
        self.count.is_some().then(|| *self = Self::detached(lock, access)).is_some()
    }

    /// Before an unlock or a downgrade, for which the diagnostics must take this thread for the holder.
    #[inline]
    pub(super) fn bring_back(&self, lock: &RawRwLock, access: Access) {
        if self.count.is_none() {
            attach(lock, access.mode());
        }
    }

    pub(super) fn downgrade(self, lock: &RawRwLock) -> Self {
        let map = self.by_map.iter().flatten().next().map(|record| record.0);
        if self.count.is_some() {
            Self::new(map, Access::Read)
        } else {
            Self::detached(lock, Access::Read)
        }
    }
}

impl Drop for Held {
    #[inline]
    fn drop(&mut self) {
        let Some(own) = self.count else { return };
        if sys::THREAD_LOCALS_STAY {
            // SAFETY: this is still its thread, and the count has no destructor.
            let count = unsafe { own.as_ref() };
            count.set(count.get().wrapping_sub(1));
        } else {
            // Any other count may have been freed. If it is another copy's, it stays too high, which
            // only lets this thread pass writers.
            COUNT.with(|count| {
                if NonNull::from(count) == own {
                    count.set(count.get().saturating_sub(1));
                }
            });
        }
        for (map, access, count_by_map) in self.by_map.into_iter().flatten() {
            count_by_map(map, access, -1);
        }
    }
}
