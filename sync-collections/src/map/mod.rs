//! [`BucketMap`], and the guards and iterators that it returns.

// # How the map works
//
// It uses extendible hashing (Fagin and others, 1979), with one reader-writer lock per bucket.
//
// - A key's hash gives the key a *position*, a 32-bit number.
// - A *bucket* owns a contiguous range of positions. It holds a lock and a whole hashbrown table
//   with every key in that range. (hashbrown's own methods, such as `num_buckets` and `get_bucket`,
//   use "bucket" for the place of one entry in a table.)
// - The *roots* are the buckets that a map starts with, normally 8. They divide the positions
//   equally, and are allocated by the first insert or reservation.
// - A writer *splits* a bucket that is full or contended: it moves the upper half of the range to a
//   new bucket. The other buckets stay in use, so the map is never resized as a whole. Buckets are
//   never merged, and are not moved or freed until the map is dropped.
// - The *directory* is an array of *cells* that divide the positions equally. Each cell points to
//   the bucket that owns its positions. Threads read it without a lock, and change it under its
//   `metadata` mutex. A small map has no directory, and indexes the roots directly.
//
// An operation on a key hashes it, finds the bucket without locking, locks that bucket, checks that
// the bucket still owns the key's position, and then uses the bucket's table.
//
// # Reading order
//
// 1. `hash`: from a hash to a position.
// 2. `bucket`: one bucket, and the internal guards of its lock, `Reading` and `Writing`.
// 3. `buckets`: finding and locking the bucket of a position.
// 4. `directory`: the directory, and how a split is published in it.
// 5. `growth`: when and how tables grow and buckets split.
// 6. `walk`: visiting every bucket while other threads split them.
// 7. `count`: `len`, without a shared counter.
// 8. `held`: tracking which guards a thread holds, to avoid deadlock.
// 9. `compute`: `get_or_compute`.
//
// The rest can be read as needed. The public methods are in `keyed` (one key) and `whole` (all
// buckets). What they return is in `guards`, `mapped`, `entry`, `iter`, `detached`, `read_only` and
// `error`. `parallel` and `serde` serve the optional features. The utilities are `shape` (the
// number of roots), `hint` (prefetching), `block` (allocation) and `cell_set` (a bit set).
//
// # State
//
// Of the map:
//
// - `Buckets::roots`: null until a thread first needs buckets. Set once, by compare-and-swap.
// - `Buckets::directory`: null until the first split or `get_or_compute` miss, or until the map has
//   over 256 roots or room for about 28,000 entries (`Buckets::record_table`). Set once, by
//   compare-and-swap.
// - `Directory::cells`: the newest array of cells. A splitting thread that holds `metadata`
//   repoints cells at the new bucket. If the old bucket has only one cell, that thread first
//   replaces the array by one twice as long.
//
// Of each bucket, changed under its write lock unless stated otherwise:
//
// - `last`: the last position that the bucket owns. A split lowers it. The first position never
//   changes.
// - `contention`: raised by a writer that had to wait, and lowered by one that did not. The writer
//   that finds it at `CONTENDED` resets it, and tries to split the bucket.
// - `is_reserved`: forbids splits for contention. Set by `try_reserve`, inherited in a split, and
//   cleared by `clear` and `shrink_to_fit`.
// - `lacks_hint`: the directory has no prefetch hint for the table, because the table was empty
//   when it was recorded. Set and cleared by `Directory::update_cells`.
// - `uncounted`: inserts minus removals that `len` has not collected yet, or `CLEAN`. `len` sets
//   `CLEAN`, under a read lock and `metadata`. The next writer that may insert or remove resets it
//   to zero, under `metadata` too.
//
// # The main race: a lookup against a split
//
// 1. Thread A reads the directory, and finds bucket B for its key. It has not locked B yet.
// 2. Thread S, which holds B's write lock, moves the upper half of B's range, including A's key, to
//    a new bucket N. It lowers B's `last`, points the directory at N, and unlocks both.
// 3. A locks B. If it searched B's table now it would miss the key, or insert a duplicate.
//
// So after locking, every thread compares its position with `last`. A finds its position beyond
// `last`, unlocks B, and starts again. S changed the directory before it unlocked B, so A now sees
// that change. A's stale pointer was safe to follow, because buckets and old directory arrays stay
// allocated. No other thread can split a bucket that A holds, so a check that passes stays true.
//
// # Lock order
//
// A thread may take `metadata`, or the `computations` mutex, while it holds buckets. It never waits
// for a bucket while it holds either. Walks lock buckets in order of position, and `get_pair_mut`
// only try-locks its second bucket. Callers must follow "The rule for guards" below.
//
// Each computation of `get_or_compute` also has a mutex, `running`, which comes before all of
// these. The computing thread holds it while it locks buckets. Another thread unlocks its bucket
// and `computations` before it waits for `running`.
//
// # What this folder uses from `sync-raw`
//
// - The *diagnostics* are optional features that track which thread holds each lock. They report
//   deadlocks (`deadlock_detection`), and lock orders that could deadlock (`lock_order`).
// - `sys::long_run(n)` and `sys::table_length(n)` are `n`, except in the model checker (loom),
//   where they are 1 or 2. `sys::advisory` has ordinary atomics, which loom does not explore.
// - `GuardState` is a marker that the raw lock's unlock and downgrade methods take.

mod block;
mod bucket;
mod buckets;
mod cell_set;
mod compute;
mod count;
pub(crate) mod detached;
mod directory;
mod entry;
mod error;
mod growth;
mod guards;
mod hash;
mod held;
mod hint;
mod iter;
mod keyed;
mod mapped;
#[cfg(feature = "rayon")]
mod parallel;
mod read_only;
#[cfg(feature = "serde")]
mod serde;
mod shape;
mod walk;
mod whole;

use std::hash::RandomState;

use buckets::Buckets;
use detached::{DetachedIter, DetachedIterMut};
#[cfg(feature = "rayon")]
pub use detached::{ParRef, ParRefMut};
pub use entry::{Entry, OccupiedEntry, VacantEntry};
pub use error::TryReserveError;
pub use guards::{Ref, RefMulti, RefMut, RefMutMulti, TryResult};
pub use iter::{IntoIter, Iter, IterMut};
pub use mapped::{MappedRef, MappedRefMut};
#[cfg(feature = "rayon")]
pub use parallel::{IntoParIter, ParIter, ParIterMut};
pub use read_only::ReadOnlyView;
use shape::Shape;
use sync_raw::internal::const_fn;
use walk::Visit;

/// A hash map that threads share, with dashmap's method names.
///
/// The keys are spread over buckets. Each bucket is a hash table with its own reader-writer lock,
/// and grows while the others stay in use. A new map allocates nothing, and its first insert
/// allocates 8 buckets. A bucket splits in two when it is full at 3,584 entries, so with
/// well-spread hashes no insert rehashes more than that. It also splits when writers keep having to
/// wait for it.
///
/// ```
/// # mod sync_kit { pub use sync_collections as collections; }
/// use std::thread;
/// use sync_kit::collections::BucketMap;
///
/// let counts = BucketMap::new();
/// thread::scope(|scope| {
///     for text in ["to be", "or not to be"] {
///         scope.spawn(|| text.split(' ').for_each(|word| *counts.entry(word).or_insert(0) += 1));
///     }
/// });
/// assert_eq!(*counts.get("be").unwrap(), 2);
/// ```
///
/// # The rule for guards
///
/// A guard keeps its entry's whole bucket locked. That limits what its thread may call on the same
/// map:
///
/// - While it holds **read guards**, from `get` or `iter`: any method that only reads, and
///   `try_get_mut` and `try_entry`.
/// - While it holds **a write guard**, from `get_mut`, `entry` or `iter_mut`: only `try_get`,
///   `try_get_mut`, `try_entry`, `len` and `is_empty`. It may call `next` on an `iter_mut` only
///   while all its other guards are that iterator's own items.
///
/// Any other call can deadlock, depending on which buckets the keys fall in. So **debug builds
/// panic** on such a call, whichever buckets those are. An `iter_mut` or `retain` that is under
/// way panics only when it reaches a bucket that its own thread holds. The check has gaps: it
/// ignores the guards of parallel iterators, and may forget a guard when the thread holds over eight,
/// or locks another map.
///
/// To write to two entries, use [`get_pair_mut`](Self::get_pair_mut). A closure that is given an
/// entry counts as holding its guard. Guards are not `Send`, except those of the parallel
/// iterators.
///
/// A thread that keeps items of `iter_mut` holds several buckets, which it has locked in one fixed
/// order. It cannot deadlock with another such thread, but it can with a thread that holds a read
/// guard and requests a second one.
///
/// Keys and values that the map removes are dropped with no lock held. The exception is a key or
/// value that an [`Entry`] method or [`get_or_compute`](Self::get_or_compute) discards while it
/// returns a guard.
///
/// # Fairness
///
/// Each bucket's lock alternates between waiting readers and writers, except that a thread which
/// already holds a guard may read ahead of a waiting writer. Methods on the whole map, other than
/// serialization, lock one bucket at a time. They see every entry that is present for the whole
/// call, and may or may not see entries that are inserted or removed during it.
///
/// If `Hash`, `Eq` or a closure panics, no lock stays held and no other entry is lost.
///
/// # Features
///
/// With `serde` it is serialized as a map, while all buckets that have entries are read-locked at
/// once. With `rayon` it has `par_iter`, `par_iter_mut`, `into_par_iter`, `par_extend` and
/// `from_par_iter`.
pub struct BucketMap<K, V, S = RandomState> {
    buckets: Buckets<K, V>,
    hasher: S,
}

impl<K, V> BucketMap<K, V> {
    /// An empty map.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty map with room for `capacity` entries, as from [`try_reserve`](Self::try_reserve).
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }

    /// An empty map with a fixed number of `buckets`, which never split.
    ///
    /// # Panics
    ///
    /// Unless `buckets` is from 1 to 2^20.
    #[track_caller]
    pub fn with_buckets(buckets: usize) -> Self {
        Self::with_capacity_and_hasher_and_buckets(0, RandomState::new(), buckets)
    }
}

impl<K, V, S> BucketMap<K, V, S> {
    const_fn! {
        /// An empty map that hashes with `hasher`. It can be a static:
        ///
        /// ```
        /// # mod sync_kit { pub use sync_collections as collections; }
        /// use std::hash::{BuildHasherDefault, DefaultHasher};
        /// use sync_kit::collections::BucketMap;
        ///
        /// static PORTS: BucketMap<&str, u16, BuildHasherDefault<DefaultHasher>> =
        ///     BucketMap::with_hasher(BuildHasherDefault::new());
        ///
        /// assert_eq!(PORTS.insert("ssh", 22), None);
        /// ```
        pub const fn with_hasher(hasher: S) -> Self {
            Self { buckets: Buckets::new(Shape::SMALL), hasher }
        }
    }

    /// An empty map with room for `capacity` entries, that hashes with `hasher`.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        match capacity {
            0 => Self::with_hasher(hasher),
            _ => Self {
                buckets: Buckets::with_capacity(Shape::for_capacity(capacity), capacity),
                hasher,
            },
        }
    }

    /// Like [`with_capacity_and_hasher`](Self::with_capacity_and_hasher), with a fixed number of
    /// `buckets`, which never split.
    ///
    /// # Panics
    ///
    /// Unless `buckets` is from 1 to 2^20.
    #[track_caller]
    pub fn with_capacity_and_hasher_and_buckets(
        capacity: usize,
        hasher: S,
        buckets: usize,
    ) -> Self {
        Self { buckets: Buckets::with_capacity(Shape::fixed(buckets), capacity), hasher }
    }

    /// The hasher.
    pub fn hasher(&self) -> &S {
        &self.hasher
    }

    /// Makes every future guard detached, that is, free to move between threads. See `held`.
    pub(crate) fn detach_all(&mut self) {
        self.buckets.holders.detach_all();
    }

    /// Makes the map start with four roots per core, unless its roots exist already or their number
    /// is fixed.
    pub(crate) fn size_for_all_cores(&mut self) {
        if self.buckets.roots().is_none() && self.buckets.shape().may_split() {
            self.buckets.holders.shape = Shape::for_capacity(0);
        }
    }

    pub(crate) fn detached_iter(&self) -> DetachedIter<'_, K, V> {
        DetachedIter::new(self.buckets.walk(Visit::Entries))
    }

    pub(crate) fn detached_iter_mut(&self) -> DetachedIterMut<'_, K, V> {
        DetachedIterMut::new(self.buckets.walk(Visit::Entries))
    }

    /// The bytes of the buckets, tables and directory arrays, without what keys and values own.
    pub(crate) fn heap_size(&self) -> usize {
        let roots = size_of_val(self.buckets.roots().unwrap_or_default());
        let tables = self.buckets.walk(Visit::Tables).sum(bucket::Table::allocation_size);
        roots + tables + self.buckets.directory().map_or(0, directory::Directory::heap_size)
    }
}

impl<K, V, S: Default> Default for BucketMap<K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}
