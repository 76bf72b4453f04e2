//! Tracks which map guards the calling thread holds. That has two uses.
//!
//! First, it decides whether a read may go ahead of a waiting writer. A thread's first read lock
//! can queue behind writers, but a further one must not:
//!
//! 1. Thread A holds a read guard of a bucket.
//! 2. Thread W waits to write to that bucket, which blocks new readers.
//! 3. A requests another key in the same bucket. If A queued behind W, each would wait for the
//!    other.
//!
//! So each thread counts its guards, of all maps together, and passes waiting writers while its
//! count is not zero. Passing them needlessly costs only fairness.
//!
//! Second, debug builds also count guards per map, to panic on calls that break the rule for guards
//! in [`BucketMap`](super::BucketMap)'s documentation. They also record the buckets of a few guards,
//! so that an `iter_mut` or `retain` can panic when it reaches a bucket that its own thread holds.
//!
//! Two things make a thread's count incomplete. In both cases all readers of the map pass waiting
//! writers:
//!
//! - A guard that may move to another thread is *detached*. It is in no thread's counts, and the
//!   optional deadlock detector (the "deadlock diagnostics") treats no thread as its holder.
//! - A process may contain several *copies* of this crate, for example in dynamic libraries, and
//!   each copy has its own thread-locals. A map may be used through more than one.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use sync_raw::internal::hooks::{Mode, address_of};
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

/// In [`Holders::copy`]: no guard of the map has been taken yet.
const NO_COPY_YET: usize = 0;
/// In [`Holders::copy`]: guards have been taken through more than one copy of this crate.
const SEVERAL_COPIES: usize = 1;
/// In [`Holders::copy`]: every guard of the map is detached.
const ALL_DETACHED: usize = 2;

/// The per-map part of guard tracking.
pub(super) struct Holders {
    /// The copy of this crate (see `this_copy`) whose thread-locals count all guards of this map,
    /// or one of the three constants above.
    copy: AtomicUsize,
    /// The map's id in [`BY_MAP`], in debug builds only. It is zero until first needed. Ids are
    /// never reused, since a leaked guard stays in `BY_MAP` after its map is gone.
    id: [AtomicUsize; cfg!(debug_assertions) as usize],
    /// How many detached bucket guards exist. It is not maintained under [`ALL_DETACHED`].
    pub(super) detached: AtomicU32,
    /// Unrelated to guard tracking. Here it fills padding, which makes the map a word smaller.
    pub(super) shape: Shape,
}

/// A map's id, and how many guards of each [`Access`] the thread has of it.
type Record = Cell<(usize, [usize; 2])>;
/// The length of [`BY_MAP`], which is indexed by a map's id modulo this. When two maps collide, the
/// one locked later overwrites the record, and the debug check misses the other's guards.
const RECORDS: usize = if cfg!(debug_assertions) { 64 } else { 1 };

// None of these thread-locals has a destructor, so they can be used while the thread is exiting.
sys::thread_local! {
    // How many bucket guards this thread holds, of all maps.
    static COUNT: Cell<usize> = const { Cell::new(0) };
}

sys::thread_local! {
    // The same per map, for the check in debug builds.
    static BY_MAP: [Record; RECORDS] = const { [const { Cell::new((0, [0; 2])) }; RECORDS] };
}

sys::thread_local! {
    // The first few of this thread's guards, also for debug builds. It is apart from `BY_MAP`, which
    // must stay small: in a user's loom model it is built on a stack of a few pages.
    static GUARDS: [Cell<Option<Tracked>>; 8] = const { [const { Cell::new(None) }; _] };
}

/// One guard, as debug builds know it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Tracked {
    map: usize,
    access: Access,
    /// The address of the bucket's lock.
    lock: usize,
}

/// Adds `change` to this thread's count of `access` guards of `map`. Returns its counts of read
/// guards and write guards of that map.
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

/// Replaces one `old` in [`GUARDS`] with `new`, if there is one.
fn replace_guard(old: Option<Tracked>, new: Option<Tracked>) {
    let _ = GUARDS.try_with(|guards| {
        if let Some(place) = guards.iter().find(|place| place.get() == old) {
            place.set(new);
        }
    });
}

fn track(guard: Tracked) {
    count_by_map(guard.map, guard.access, 1);
    replace_guard(None, Some(guard));
}

fn untrack(guard: Tracked) {
    count_by_map(guard.map, guard.access, -1);
    replace_guard(Some(guard), None);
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

    /// The map's id, which is assigned on first use. It is `None` in release builds.
    fn id(&self) -> Option<usize> {
        let first = |id| (id == 0).then(|| fresh_id().get());
        let id = self.id.first()?;
        Some(id.try_update(Relaxed, Relaxed, first).map_or_else(|id| id, |_| id.load(Relaxed)))
    }

    /// Whether a read by this thread must be allowed ahead of waiting writers, because the thread
    /// may hold a guard that one of them is waiting for.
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

    /// Whether this thread is known to hold the bucket lock that `find` returns. Only debug builds
    /// ever know that, and only they call `find`.
    #[inline]
    pub(super) fn is_own<'a>(&self, find: impl FnOnce() -> Option<&'a RawRwLock>) -> bool {
        self.id().is_some_and(|map| {
            let lock = find().map(address_of);
            let is_it = |guard: Tracked| guard.map == map && Some(guard.lock) == lock;
            GUARDS
                .try_with(|guards| guards.iter().filter_map(Cell::get).any(is_it))
                .unwrap_or(false)
        })
    }

    /// Records that this thread has just taken `lock`. Dropping the result removes the record.
    #[inline]
    pub(super) fn enter(&self, lock: &RawRwLock, access: Access) -> Held {
        let copy = self.copy.load(Relaxed);
        if copy == ALL_DETACHED {
            return Held::detached(lock, access);
        } else if copy != this_copy() {
            self.record_copy();
        }
        Held::new(self.id(), lock, access)
    }

    /// Records in `copy` that a guard was taken through this copy of the crate.
    #[cold]
    fn record_copy(&self) {
        let _ = self.copy.try_update(Relaxed, Relaxed, |copy| match copy {
            NO_COPY_YET => Some(this_copy()),
            _ => (copy != SEVERAL_COPIES && copy != this_copy()).then_some(SEVERAL_COPIES),
        });
    }
}

/// One guard's entry in its thread's counts. Unless it is detached, it must stay on that thread.
///
/// It points to the counts that it incremented, because another copy of this crate, with other
/// thread-locals, may drop it. In a release build it is a single pointer, with no flag beside it:
/// copying a guard that contains a byte-sized field stalls the CPU.
pub(super) struct Held {
    /// The thread's [`COUNT`], or `None` if the guard is detached.
    count: Option<NonNull<Cell<usize>>>,
    /// In debug builds: the guard, and the [`untrack`] of the copy that tracked it.
    by_map: [Option<(Tracked, Untrack)>; cfg!(debug_assertions) as usize],
}

type Untrack = fn(Tracked);

// SAFETY: a shared reference gives access to nothing.
unsafe impl Sync for Held {}
impl UnwindSafe for Held {}
impl RefUnwindSafe for Held {}

impl Held {
    #[inline]
    fn new(map: Option<usize>, lock: &RawRwLock, access: Access) -> Self {
        let count = COUNT.with(|count| {
            count.set(count.get().wrapping_add(1));
            NonNull::from(count)
        });
        let tracked = map.map(|map| Tracked { map, access, lock: address_of(lock) });
        tracked.into_iter().for_each(track);
        Self { count: Some(count), by_map: [tracked.map(|tracked| (tracked, untrack as _)); _] }
    }

    #[inline]
    fn detached(lock: &RawRwLock, access: Access) -> Self {
        detach(lock, access.mode());
        Self { count: None, by_map: [None; _] }
    }

    /// Removes the guard from this thread's counts. Returns false if it was already detached.
    pub(super) fn detach(&mut self, lock: &RawRwLock, access: Access) -> bool {
        self.count.is_some().then(|| *self = Self::detached(lock, access)).is_some()
    }

    /// If the guard is detached, tells the deadlock diagnostics that this thread holds `lock`. They
    /// expect that of a thread which unlocks or downgrades, so call this before either.
    #[inline]
    pub(super) fn reattach(&self, lock: &RawRwLock, access: Access) {
        if self.count.is_none() {
            attach(lock, access.mode());
        }
    }

    pub(super) fn downgrade(self, lock: &RawRwLock) -> Self {
        let map = self.by_map.iter().flatten().next().map(|(tracked, _)| tracked.map);
        if self.count.is_some() {
            Self::new(map, lock, Access::Read)
        } else {
            Self::detached(lock, Access::Read)
        }
    }
}

impl Drop for Held {
    #[inline]
    fn drop(&mut self) {
        let Some(recorded) = self.count else { return };
        if sys::THREAD_LOCALS_STAY {
            // SAFETY: a guard that is not detached stays on its thread. `COUNT` has no destructor,
            // and on this platform it stays allocated until the thread has ended.
            let count = unsafe { recorded.as_ref() };
            count.set(count.get().wrapping_sub(1));
        } else {
            // On this platform thread-locals may be freed while destructors still run, so only
            // compare the pointer, and never follow it. If it is another copy's `COUNT`, that count
            // stays too high, which only lets this thread pass waiting writers.
            COUNT.with(|count| {
                if NonNull::from(count) == recorded {
                    count.set(count.get().saturating_sub(1));
                }
            });
        }
        for (tracked, untrack) in self.by_map.into_iter().flatten() {
            untrack(tracked);
        }
    }
}
