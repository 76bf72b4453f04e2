//! The two levels of buckets, and how they lie in cache lines.

use std::array;

use sync_raw::internal::sys;

use super::bucket::{Bucket, Stage, Table};
use super::hint::Hint;
use super::late_slice::LateSlice;

/// So many hints fill a cache line.
const PARTS: usize = 8;

/// Into how many parts a bucket splits.
#[inline]
pub(super) fn fan_out() -> usize {
    sys::table_length(PARTS)
}

/// A bucket of the first level. Once it has split, nobody writes to its line.
#[repr(align(64))]
pub(super) struct Coarse<K, V> {
    bucket: Bucket<K, V>,
    /// One, which is put there under the bucket's write lock.
    parts: LateSlice<Parts<K, V>>,
}

/// The hints seldom change, so every core keeps their line, while those of the locks move about.
pub(super) struct Parts<K, V> {
    hints: [Hint; PARTS],
    buckets: [Part<K, V>; PARTS],
}

#[repr(align(64))]
struct Part<K, V>(Bucket<K, V>);

/// A bucket of either level. A coarse one has no hint: as a rule it is neither large nor contended, so
/// its lines are near, and to prefetch them would only take time.
pub(super) struct Place<'a, K, V> {
    pub(super) bucket: &'a Bucket<K, V>,
    pub(super) hint: Option<&'a Hint>,
}

impl<K, V> Coarse<K, V> {
    #[inline]
    pub(super) fn new(table: Table<K, V>, stage: Stage) -> Self {
        Self { bucket: Bucket::new(table, stage, None), parts: LateSlice::new() }
    }

    /// One that starts out split.
    pub(super) fn split_into(table: impl FnMut(usize) -> Table<K, V>) -> Self {
        let coarse = Self::new(Table::new(), Stage::Split);
        coarse.set_parts(table);
        coarse
    }

    #[inline]
    pub(super) fn place(&self) -> Place<'_, K, V> {
        Place { bucket: &self.bucket, hint: None }
    }

    /// The parts, if the bucket has split. Whoever has locked it since then is sure to find them.
    #[inline]
    pub(super) fn parts(&self) -> Option<&Parts<K, V>> {
        // SAFETY: only `set_parts` fills it.
        unsafe { self.parts.get(1) }?.first()
    }

    /// For the bucket's writer. `table` makes each part's table of its index.
    pub(super) fn set_parts(&self, mut table: impl FnMut(usize) -> Table<K, V>) {
        self.parts.fill(1, |_| {
            let hints = <[Hint; PARTS]>::default();
            let buckets = array::from_fn(|index| {
                let table = if index < fan_out() { table(index) } else { Table::new() };
                Part(Bucket::new(table, Stage::Final, Some(&hints[index])))
            });
            Parts { hints, buckets }
        });
    }

    /// Its table, and those of its parts.
    pub(super) fn take_tables(&mut self) -> impl Iterator<Item = Table<K, V>> {
        let parts = self.parts.get_mut().iter_mut().flat_map(|parts| &mut parts.buckets);
        parts.map(|part| &mut part.0).chain([&mut self.bucket]).map(Bucket::take_table)
    }
}

impl<K, V> Parts<K, V> {
    #[inline]
    pub(super) fn place(&self, index: usize) -> Place<'_, K, V> {
        Place { bucket: &self.buckets[index].0, hint: Some(&self.hints[index]) }
    }
}

impl<K, V> Clone for Place<'_, K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Place<'_, K, V> {}
