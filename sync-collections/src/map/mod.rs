//! [`BucketMap`], and the guards and iterators that it returns.

// Read the algorithm in this order: `hash`, `bucket`, `buckets`, `directory`, `growth`, `walk`, `count` and `compute`.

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
/// The keys are spread over buckets. Each is a hash table with its own lock, and grows by itself while
/// the others stay in use. A new map allocates nothing, and its first entry brings 8 buckets. A bucket splits in two
/// whenever it reaches 3,584 entries, so that no insert rehashes more than that, or when writers keep having to wait for it.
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
/// | While a thread holds | it may call, on the same map |
/// | --- | --- |
/// | read guards, from `get` or `iter` | any method that only reads; `try_get_mut` and `try_entry` |
/// | a write guard, from `get_mut`, `entry` or `iter_mut` | only `try_get`, `try_get_mut`, `try_entry`, `len`, `is_empty`, and the same iterator's `next` |
///
/// Anything else can deadlock, though only when two keys share a bucket. So **debug builds panic** on
/// such a call, whatever the keys. To write to two entries, use [`get_pair_mut`](Self::get_pair_mut).
/// A closure that is given an entry counts as holding its guard. Guards stay on their thread.
///
/// A thread that keeps items of `iter_mut` holds several buckets, which it has taken in one fixed order.
/// That cannot deadlock with another such thread, but can with one that holds a read guard and asks for
/// a second.
///
/// Keys and values that the map removes are dropped with no lock held. The exception is what an
/// [`Entry`] method or [`get_or_compute`](Self::get_or_compute) discards while it returns a guard.
///
/// # Fairness
///
/// Each bucket serves readers and writers in turn, except that a thread which already holds a guard
/// reads past a waiting writer. Methods on the whole map lock one bucket at a time, so they see each
/// entry that is there throughout, and may or may not see others.
///
/// If `Hash`, `Eq` or a closure panics, no lock stays held and no other entry is lost.
///
/// # Features
///
/// With `serde` it is serialized as a map, under a read lock on every bucket. With `rayon` it has
/// `par_iter`, `par_iter_mut`, `into_par_iter`, `par_extend` and `from_par_iter`.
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

    /// An empty map that has exactly so many `buckets`, however it is used.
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

    /// The same, with exactly so many `buckets`.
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

    pub(crate) fn detach_all(&mut self) {
        self.buckets.holders.detach_all();
    }

    pub(crate) fn start_wide(&mut self) {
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
