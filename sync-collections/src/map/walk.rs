//! Visits buckets in the order of their positions, while other threads may split them.
//!
//! It locks the bucket of its next position, and goes on from where that bucket then ends. So it passes each position once.

use std::ops::Range;

use super::bucket::{Contents, Reading, Table, Writing};
use super::buckets::Buckets;
use super::hash::{Mixed, POSITIONS};
use super::held::Access;

/// Which buckets a walk must visit. Once it has met an empty one it skips others, so that a map that was once large
/// is not slow for ever.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Visit {
    Entries,
    Tables,
    All,
}

pub(super) struct Walk<'a, K, V> {
    pub(super) buckets: &'a Buckets<K, V>,
    /// The positions that are still to come. Both ends are boundaries between buckets.
    pub(super) rest: Range<u64>,
    /// Where the last bucket started.
    pub(super) start: u32,
    visit: Visit,
    /// Whether the last bucket was empty, if there has been one.
    was_empty: Option<bool>,
}

impl<K, V> Buckets<K, V> {
    pub(super) fn walk(&self, visit: Visit) -> Walk<'_, K, V> {
        Walk { buckets: self, rest: 0..POSITIONS, start: 0, visit, was_empty: None }
    }
}

impl<'a, K, V> Walk<'a, K, V> {
    /// Where the next bucket starts.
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

    fn skip(&mut self) {
        let Some(directory) = self.buckets.directory() else { return };
        // It asks for the length only once.
        let is_over = std::mem::replace(&mut self.visit, Visit::Tables) == Visit::Entries
            && self.buckets.len() == 0;
        self.rest.start =
            if is_over { POSITIONS } else { directory.next_allocated(self.rest.start as u32) };
    }

    #[inline]
    pub(super) fn go_on_after(&mut self, own: &Contents<K, V>) {
        (self.rest.start, self.was_empty) = (u64::from(own.last) + 1, Some(own.table.is_empty()));
    }

    #[inline]
    #[track_caller]
    pub(super) fn read(&mut self) -> Option<Reading<'a, K, V>> {
        self.buckets.read(self.next_start()?).inspect(|own| self.go_on_after(own))
    }

    /// The caller may keep earlier buckets of the same walk.
    #[inline]
    #[track_caller]
    pub(super) fn write(&mut self) -> Option<Writing<'a, K, V>> {
        if self.was_empty.is_none() {
            self.buckets.holders.check_may_wait(Access::Write);
        }
        self.buckets.write_as_is(self.next_start()?).inspect(|own| self.go_on_after(own))
    }

    /// The same, for a caller that may remove entries.
    #[track_caller]
    pub(super) fn write_to_remove(&mut self) -> Option<Writing<'a, K, V>> {
        self.write().inspect(|own| self.buckets.unsettle(own))
    }

    #[track_caller]
    pub(super) fn sum(mut self, measure: impl Fn(&Table<K, V>) -> usize) -> usize {
        let mut sum = 0;
        while let Some(own) = self.read() {
            sum += measure(&own.table);
        }
        sum
    }
}
