//! Counting a map's entries, without a counter that all writers share, and without visiting every
//! bucket.
//!
//! The length is `Metadata::total` plus each bucket's [`Uncounted`] change. A split alters neither,
//! although it moves entries, so only the sum is meaningful. A bucket is in one of two states:
//!
//! - *Dirty*: it is in the set `Metadata::dirty`, and its writers update its own `Uncounted`. Roots
//!   start dirty.
//! - *Clean*: its `Uncounted` is [`CLEAN`], and all its changes are in `total`. A bucket that a
//!   split creates starts clean.
//!
//! `len` adds each dirty bucket's change to `total`, and marks the bucket clean. The next writer
//! that may insert or remove there first marks it dirty again, under the `metadata` mutex. So `len`
//! visits only the buckets that were written since its last call, and while no thread calls `len`,
//! writers share no counter.
//!
//! A map with no directory has no `Metadata`. All its roots stay dirty, and `len` sums them.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::internal::sys::atomic::AtomicUsize;

use super::bucket::Writing;
use super::buckets::Buckets;
use super::directory::Directory;
use super::held::Holders;

/// The value of a clean bucket's [`Uncounted`]. No bucket gains or loses this many entries, so it
/// cannot be a real count.
const CLEAN: usize = isize::MIN.cast_unsigned();

/// A bucket's inserts minus its removals since it was last clean, as a wrapping number. Only a
/// thread that holds the bucket's lock changes it: a writer, or a reader that also holds
/// `metadata`. So a load and a store suffice, with no read-modify-write.
pub(super) struct Uncounted(AtomicUsize);

impl Uncounted {
    /// Dirty, with no change. For the roots, which a new directory lists as dirty.
    pub(super) fn zero() -> Self {
        Self(AtomicUsize::new(0))
    }

    pub(super) fn clean() -> Self {
        Self(AtomicUsize::new(CLEAN))
    }

    #[inline]
    pub(super) fn is_clean(&self) -> bool {
        self.0.load(Relaxed) == CLEAN
    }

    /// The caller holds the bucket's write lock, and the bucket is dirty.
    #[inline]
    pub(super) fn add(&self, change: usize) {
        debug_assert!(!self.is_clean());
        self.set(self.0.load(Relaxed).wrapping_add(change));
    }

    #[inline]
    pub(super) fn subtract(&self, change: usize) {
        self.add(change.wrapping_neg());
    }

    #[inline]
    fn set(&self, change: usize) {
        // Release pairs with the Acquire in `get`. `Buckets::len` loads the directory pointer, sums
        // the roots, and loads the pointer again. If the sum reads a value stored when or after the
        // bucket was marked clean, that second load finds the directory.
        self.0.store(change, Release);
    }

    fn get(&self) -> usize {
        self.0.load(Acquire)
    }
}

impl<K, V> Buckets<K, V> {
    /// Counts every entry that is present for the whole call. It never waits for a bucket.
    pub(super) fn len(&self) -> usize {
        let of_roots = || {
            let roots = self.roots().unwrap_or_default().iter();
            roots.fold(0, |sum, root| root.uncounted.get().wrapping_add(sum))
        };
        // Without a directory no root has been marked clean, so their sum is the length. But
        // another thread may create the directory and mark roots clean during the sum. So check
        // again afterwards, and discard the sum if there is a directory by then.
        let sum = self.directory().is_none().then(of_roots).unwrap_or(0);
        self.directory().map_or(sum, |directory| directory.collect_len(&self.holders))
    }

    /// Marks the bucket dirty if it is clean. That must precede [`Uncounted::add`].
    #[inline]
    pub(super) fn mark_dirty(&self, locked: &Writing<'_, K, V>) {
        if locked.bucket.uncounted.is_clean()
            && let Some(directory) = self.directory()
        {
            let mut metadata = directory.metadata.lock();
            metadata.dirty.insert(directory.cells_of(locked).start);
            locked.bucket.uncounted.set(0);
        }
    }
}

impl<K, V> Directory<K, V> {
    /// Returns the map's length, and marks clean every dirty bucket that it can read-lock at once.
    /// While this holds `metadata`, no thread can insert into or remove from a clean bucket. A
    /// split may move such a bucket's entries, but that changes no count.
    fn collect_len(&self, holders: &Holders) -> usize {
        let (mut metadata, mut being_written, mut next) = (self.metadata.lock(), 0_usize, 0);
        while let Some(cell) = metadata.dirty.first_from(next) {
            let bucket = self.bucket_in(cell);
            // Only try the lock: the bucket's writer may be waiting for `metadata`. If the attempt
            // fails, count the bucket's change for this call only, and leave it dirty.
            if let Some(_reading) = bucket.try_read(holders) {
                metadata.total = metadata.total.wrapping_add(bucket.uncounted.get());
                metadata.dirty.remove(cell);
                bucket.uncounted.set(CLEAN);
            } else {
                being_written = being_written.wrapping_add(bucket.uncounted.get());
            }
            next = cell + 1;
        }
        metadata.total.wrapping_add(being_written)
    }
}
