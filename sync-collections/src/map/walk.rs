//! Visits buckets in the order of their positions, while other threads may split them.
//!
//! A walk locks the bucket that owns its next position, and then continues after that bucket's
//! `last`, as read under the lock. A split only adds a boundary between buckets, and never changes
//! a key's position. So the walk covers each position exactly once.

use std::ops::Range;

use super::bucket::{Bucket, Contents, Reading, Table, Writing};
use super::buckets::Buckets;
use super::hash::{Mixed, POSITIONS};
use super::held::Access;

/// Which buckets a walk must visit. After an empty bucket it may skip ahead, so that a map which
/// once was large does not stay slow to walk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Visit {
    /// Those that have entries. The walk can end early if the map is empty.
    Entries,
    /// Those whose table has an allocation, even if it is empty.
    Tables,
    /// Every bucket.
    All,
}

pub(super) struct Walk<'a, K, V> {
    pub(super) buckets: &'a Buckets<K, V>,
    /// The positions that are still to come. Both ends are boundaries between buckets.
    pub(super) rest: Range<u64>,
    /// The first position of the most recently visited bucket.
    pub(super) start: u32,
    visit: Visit,
    /// Whether the most recently visited bucket was empty. `None` before the first.
    was_empty: Option<bool>,
}

impl<K, V> Buckets<K, V> {
    pub(super) fn walk(&self, visit: Visit) -> Walk<'_, K, V> {
        Walk { buckets: self, rest: 0..POSITIONS, start: 0, visit, was_empty: None }
    }
}

impl<'a, K, V> Walk<'a, K, V> {
    /// The first position of the next bucket, or `None` at the end. The caller finds that bucket
    /// and passes it to [`advance_past`](Self::advance_past), or else the walk ends.
    #[inline]
    pub(super) fn next_start(&mut self) -> Option<Mixed> {
        if self.was_empty == Some(true) && self.visit != Visit::All && !self.rest.is_empty() {
            self.skip();
        }
        self.start = self.rest.clone().next()? as u32;
        // If the map turns out to have no buckets, the walk is over.
        self.rest.start = POSITIONS;
        Some(Mixed::at(self.start))
    }

    /// Skips the buckets that have no table, or all that remain if only entries matter and the map
    /// is empty.
    fn skip(&mut self) {
        let Some(directory) = self.buckets.directory() else { return };
        // Changing `visit` to `Tables` means that a walk calls `len` at most once.
        let is_over = std::mem::replace(&mut self.visit, Visit::Tables) == Visit::Entries
            && self.buckets.len() == 0;
        self.rest.start =
            if is_over { POSITIONS } else { directory.next_allocated(self.rest.start as u32) };
    }

    /// Continues the walk after this bucket. Call it again if the bucket has been split since.
    #[inline]
    pub(super) fn advance_past(&mut self, locked: &Contents<K, V>) {
        (self.rest.start, self.was_empty) =
            (u64::from(locked.last) + 1, Some(locked.table.is_empty()));
    }

    /// Read-locks the next bucket.
    #[inline]
    #[track_caller]
    pub(super) fn read(&mut self) -> Option<Reading<'a, K, V>> {
        self.buckets.read(self.next_start()?).inspect(|locked| self.advance_past(locked))
    }

    /// Write-locks the next bucket. The caller may still hold earlier buckets of the same walk, so
    /// after the first, the debug check for deadlocks looks only for a guard of the next bucket.
    #[inline]
    #[track_caller]
    pub(super) fn write(&mut self) -> Option<Writing<'a, K, V>> {
        let buckets = self.buckets;
        if self.was_empty.is_none() {
            buckets.holders.check_may_wait(Access::Write);
        }
        let start = self.next_start()?;
        if buckets.holders.is_own(|| buckets.locate(start, Access::Write).map(Bucket::raw)) {
            // If the panic is caught, the walk can go on from this bucket.
            self.rest.start = self.start.into();
            panic!(
                "this BucketMap call would deadlock: the thread holds a guard of the next bucket, \
                 from try_get, try_get_mut or try_entry; drop it first"
            );
        }
        buckets.write_unprepared(start).inspect(|locked| self.advance_past(locked))
    }

    /// Like [`write`](Self::write), but also marks the bucket [dirty](super::count), so that the
    /// caller may remove entries.
    #[track_caller]
    pub(super) fn write_to_remove(&mut self) -> Option<Writing<'a, K, V>> {
        self.write().inspect(|locked| self.buckets.mark_dirty(locked))
    }

    #[track_caller]
    pub(super) fn sum(mut self, measure: impl Fn(&Table<K, V>) -> usize) -> usize {
        let mut sum = 0;
        while let Some(locked) = self.read() {
            sum += measure(&locked.table);
        }
        sum
    }
}
