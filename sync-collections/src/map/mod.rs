//! [`BucketMap`], and the guards and iterators that it returns.

mod bucket;
mod entry;
mod guards;
mod held;
mod iter;
mod keyed;
mod mapped;
mod whole;

use std::hash::RandomState;

use bucket::Bucket;
pub use entry::{Entry, OccupiedEntry, VacantEntry};
pub use guards::{Ref, RefMulti, RefMut, RefMutMulti, TryResult};
use held::MapId;
pub use iter::{IntoIter, Iter, IterMut};
pub use mapped::{MappedRef, MappedRefMut};

/// A hash map that threads share, with dashmap's method names.
///
/// The keys are spread over about 16 buckets a core. Each is a hash table with its own lock, and grows
/// by itself while the others stay in use.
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
/// | read guards, from `get` or `iter` | any method that only reads, and the `try_` methods |
/// | a write guard, from `get_mut`, `entry` or `iter_mut` | only the `try_` methods |
///
/// Anything else can deadlock, though only when two keys share a bucket. So **debug builds panic** on
/// such a call, whatever the keys. To write to two entries, use [`get_pair_mut`](Self::get_pair_mut).
/// A closure that is given an entry counts as holding its guard. Guards stay on their thread.
///
/// Keys and values that the map removes are dropped with no lock held. The exception is what an
/// [`Entry`] method discards while it returns a guard.
///
/// # Fairness
///
/// Each bucket serves readers and writers in turn, except that a thread which already holds a guard
/// reads past a waiting writer. Methods on the whole map lock one bucket at a time, so they see each
/// entry that is there throughout, and may or may not see others.
///
/// If `Hash`, `Eq` or a closure panics, no lock stays held and no other entry is lost.
///
/// # From dashmap
///
/// Guards are not `Send`, and iterators not `Clone`. There is no choice of the number of buckets, no
/// raw API, and no `try_reserve`, `into_read_only`, `insert_entry` or `replace_entry`.
pub struct BucketMap<K, V, S = RandomState> {
    /// A power of two of them.
    buckets: Box<[Bucket<K, V>]>,
    hasher: S,
}

impl<K, V> BucketMap<K, V> {
    /// An empty map.
    pub fn new() -> Self {
        Self::with_capacity(0)
    }

    /// An empty map with room for about `capacity` entries.
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<K, V, S> BucketMap<K, V, S> {
    /// An empty map that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self::with_capacity_and_hasher(0, hasher)
    }

    /// An empty map with room for about `capacity` entries, that hashes with `hasher`.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let (id, count) = (MapId::new(), bucket::count());
        Self {
            buckets: (0..count).map(|_| Bucket::new(id, capacity.div_ceil(count))).collect(),
            hasher,
        }
    }

    /// The hasher.
    pub fn hasher(&self) -> &S {
        &self.hasher
    }

    /// A table uses the lowest and the highest bits of a hash, so the bucket must not follow from
    /// either alone. The product mixes in all of them.
    #[inline]
    fn bucket(&self, hash: u64) -> &Bucket<K, V> {
        let mixed = hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40;
        &self.buckets[mixed as usize & (self.buckets.len() - 1)]
    }
}

impl<K, V, S: Default> Default for BucketMap<K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}
