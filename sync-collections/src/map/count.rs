//! How many entries a map has, without a counter that all writers share, and without visiting every bucket.
//!
//! The length is the ledger's `total` plus each bucket's [`Uncounted`] change. A split changes neither. `len` moves those
//! changes into the total and marks the buckets *settled*. The next writer that may add to such a bucket, or remove from it,
//! first enters it in the ledger's set of `unsettled` ones. So `len` visits only the buckets that were written since the last
//! call, and writers share nothing while nobody asks.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::internal::sys::atomic::AtomicUsize;

use super::bucket::Writing;
use super::buckets::Buckets;
use super::directory::Directory;
use super::held::Holders;

/// No bucket gains or loses that many entries.
const SETTLED: usize = isize::MIN.cast_unsigned();

/// A bucket's inserts less its removals since it was last settled, as a wrapping number. Only a thread that holds the bucket
/// changes it: a writer, or a reader that also holds the ledger.
pub(super) struct Uncounted(AtomicUsize);

impl Uncounted {
    /// For a map's first buckets, which the ledger lists from the start.
    pub(super) fn zero() -> Self {
        Self(AtomicUsize::new(0))
    }

    pub(super) fn settled() -> Self {
        Self(AtomicUsize::new(SETTLED))
    }

    #[inline]
    pub(super) fn is_settled(&self) -> bool {
        self.0.load(Relaxed) == SETTLED
    }

    /// For the writer of a bucket that is not settled.
    #[inline]
    pub(super) fn add(&self, change: usize) {
        debug_assert!(!self.is_settled());
        self.set(self.0.load(Relaxed).wrapping_add(change));
    }

    #[inline]
    pub(super) fn subtract(&self, change: usize) {
        self.add(change.wrapping_neg());
    }

    #[inline]
    fn set(&self, change: usize) {
        // Release pairs with the Acquire in `get`. A thread that reads a number from after a settling will find the ledger.
        self.0.store(change, Release);
    }

    fn get(&self) -> usize {
        self.0.load(Acquire)
    }
}

impl<K, V> Buckets<K, V> {
    /// It counts each entry that is there throughout, and waits for no guard.
    pub(super) fn len(&self) -> usize {
        let of_roots = || {
            let roots = self.roots().unwrap_or_default().iter();
            roots.fold(0, |sum, root| root.uncounted.get().wrapping_add(sum))
        };
        // A map with no directory has no ledger either, and has settled nothing.
        let sum = self.directory().is_none().then(of_roots).unwrap_or(0);
        self.directory().map_or(sum, |directory| directory.settle(&self.holders))
    }

    /// Makes a bucket ready for [`Uncounted::add`].
    #[inline]
    pub(super) fn unsettle(&self, own: &Writing<'_, K, V>) {
        if own.bucket.uncounted.is_settled()
            && let Some(directory) = self.directory()
        {
            let mut ledger = directory.ledger.lock();
            ledger.unsettled.insert(directory.cells_of(own).start);
            own.bucket.uncounted.set(0);
        }
    }
}

impl<K, V> Directory<K, V> {
    /// Returns the map's length. While it holds the ledger, no settled bucket can gain or lose an entry.
    fn settle(&self, holders: &Holders) -> usize {
        let (mut ledger, mut being_written, mut next) = (self.ledger.lock(), 0_usize, 0);
        while let Some(cell) = ledger.unsettled.first_from(next) {
            let bucket = self.bucket_in(cell);
            // Its writer may be waiting for the ledger.
            if let Some(_reading) = bucket.try_read(holders) {
                ledger.total = ledger.total.wrapping_add(bucket.uncounted.get());
                ledger.unsettled.remove(cell);
                bucket.uncounted.set(SETTLED);
            } else {
                being_written = being_written.wrapping_add(bucket.uncounted.get());
            }
            next = cell + 1;
        }
        ledger.total.wrapping_add(being_written)
    }
}
