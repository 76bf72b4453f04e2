//! From a hash to its locked bucket.
//!
//! A map has no buckets until its first write, and then a few *coarse* ones. One that grows large, or
//! on which threads keep colliding, is split, as in extendible hashing: its writer moves the entries
//! to new buckets, links those to it, and marks it. Its lock stays where it is, so a thread that was
//! on its way there finds the mark and looks again. Parts are not split further, since the methods on
//! the whole map must lock every one.

use std::num::NonZero;
use std::thread;

use once_cell::race::OnceNonZeroUsize;
use sync_raw::internal::sys;

use super::TryReserveError;
use super::bucket::{LARGE, Reading, Stage, Table, Writing};
use super::held::{Access, Holders};
use super::level::{Buckets, Level, Place, Places, fan_out};
use super::walk::Walk;

pub(super) const MAX_BUCKETS: usize = 1 << 20;

/// How many buckets a map starts with, and whether they may split.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    width: u32,
    stage: Stage,
}

impl Shape {
    /// Four buckets for each core, rounded up to a power of two.
    pub(super) fn for_this_machine() -> Self {
        static CORES: OnceNonZeroUsize = OnceNonZeroUsize::new();
        let cores =
            CORES.get_or_init(|| thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN));
        let width = sys::table_length((4 * cores.get()).next_power_of_two());
        Self { stage: Stage::Coarse, ..Self::fixed(width) }
    }

    #[track_caller]
    pub(super) fn fixed(width: usize) -> Self {
        assert!((1..=MAX_BUCKETS).contains(&width), "a BucketMap has from 1 to 2^20 buckets");
        Self { width: width as u32, stage: Stage::Final }
    }

    /// The coarse bucket of `hash`, and its part of that. A table uses the lowest and the highest bits
    /// of a hash, so these must not follow from either alone. The product mixes in all of them.
    #[inline]
    fn indices(self, hash: u64) -> [usize; 2] {
        let scaled = (hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) * u64::from(self.width);
        [scaled >> 32, ((scaled & 0xffff_ffff) * fan_out() as u64) >> 32]
            .map(|index| index as usize)
    }
}

/// The whole map but its hasher.
pub(super) struct Directory<K, V> {
    coarse: Level<K, V>,
    shape: Shape,
    pub(super) holders: Holders,
}

/// What a writer may do to its bucket.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    /// Change or remove an entry that is there.
    Entry,
    /// Add one too.
    Room,
}

impl<K, V> Directory<K, V> {
    #[inline]
    pub(super) fn new(shape: Shape, capacity: usize) -> Self {
        let directory = Self { coarse: Level::new(), shape, holders: Holders::new() };
        if capacity > 0 {
            directory.allocate(capacity);
        }
        directory
    }

    #[inline]
    pub(super) fn width(&self) -> usize {
        self.shape.width as usize
    }

    #[inline]
    pub(super) fn coarse(&self) -> Option<Places<'_, K, V>> {
        // SAFETY: only `allocate` fills it, and the shape never changes.
        unsafe { self.coarse.get(self.width()) }
    }

    fn take_coarse(&mut self) -> Option<Buckets<K, V>> {
        // SAFETY: as in `coarse`.
        unsafe { self.coarse.take(self.width()) }
    }

    /// With a `capacity`, only for a map that nobody else has seen.
    #[cold]
    fn allocate(&self, capacity: usize) -> Places<'_, K, V> {
        let (width, share) = (self.width(), capacity.div_ceil(self.width()));
        let starts_split = self.shape.stage == Stage::Coarse && share > LARGE;
        let table = |_| Table::with_capacity(if starts_split { 0 } else { share });
        self.coarse.fill(Buckets::new(width, self.shape.stage, table));
        let coarse = self.coarse().expect("it has been filled");
        for place in (0..width).filter(|_| starts_split).map(|index| coarse.at(index)) {
            place.set_parts(|_| Table::with_capacity(share.div_ceil(fan_out())));
            self.write_at(place).retire();
        }
        coarse
    }

    /// The bucket of `hash`, which may be split before the caller has locked it.
    #[inline]
    pub(super) fn locate<'a>(
        &self,
        coarse: Places<'a, K, V>,
        hash: u64,
        access: Access,
    ) -> Place<'a, K, V> {
        let [index, part] = self.shape.indices(hash);
        let place = coarse.at(index);
        let place = place.parts().map_or(place, |parts| parts.at(part));
        place.hint().prefetch::<(K, V)>(hash, access);
        place
    }

    #[inline]
    #[track_caller]
    pub(super) fn write_at<'a>(&self, place: Place<'a, K, V>) -> Writing<'a, K, V> {
        self.holders.check_may_wait(Access::Write);
        place.bucket.write(place.hint(), &self.holders)
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_write_at<'a>(&self, place: Place<'a, K, V>) -> Option<Writing<'a, K, V>> {
        place.bucket.try_write(place.hint(), &self.holders)
    }

    #[inline]
    #[track_caller]
    pub(super) fn read<'a>(&self, coarse: Places<'a, K, V>, hash: u64) -> Reading<'a, K, V> {
        loop {
            let table = self.locate(coarse, hash, Access::Read).bucket.read(&self.holders);
            if table.stage() != Stage::Split {
                return table;
            }
        }
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_read<'a>(
        &self,
        coarse: Places<'a, K, V>,
        hash: u64,
    ) -> Option<Reading<'a, K, V>> {
        loop {
            let table = self.locate(coarse, hash, Access::Read).bucket.try_read(&self.holders)?;
            if table.stage() != Stage::Split {
                return Some(table);
            }
        }
    }

    /// The coarse buckets, which are allocated if there are none.
    #[inline]
    pub(super) fn coarse_for_insert(&self) -> Places<'_, K, V> {
        self.coarse().unwrap_or_else(|| self.allocate(0))
    }

    #[inline]
    #[track_caller]
    pub(super) fn write<'a>(
        &self,
        coarse: Places<'a, K, V>,
        hash: u64,
        need: Need,
        rehash: impl Fn(&(K, V)) -> u64,
    ) -> Writing<'a, K, V> {
        loop {
            let place = self.locate(coarse, hash, Access::Write);
            let mut table = self.write_at(place);
            if self.prepare(place, &mut table, need, &rehash) {
                return table;
            }
        }
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_write<'a>(
        &self,
        coarse: Places<'a, K, V>,
        hash: u64,
        need: Need,
        rehash: impl Fn(&(K, V)) -> u64,
    ) -> Option<Writing<'a, K, V>> {
        loop {
            let place = self.locate(coarse, hash, Access::Write);
            let mut table = self.try_write_at(place)?;
            if self.prepare(place, &mut table, need, &rehash) {
                return Some(table);
            }
        }
    }

    /// Returns false if the bucket is split, whether by this call or before it.
    #[inline]
    fn prepare(
        &self,
        place: Place<'_, K, V>,
        table: &mut Writing<'_, K, V>,
        need: Need,
        rehash: impl Fn(&(K, V)) -> u64,
    ) -> bool {
        !table.is_outgrown() && (need == Need::Entry || table.is_ready_for_insert())
            || self.grow(place, table, rehash)
    }

    #[cold]
    fn grow(
        &self,
        place: Place<'_, K, V>,
        table: &mut Writing<'_, K, V>,
        rehash: impl Fn(&(K, V)) -> u64,
    ) -> bool {
        match table.stage() {
            Stage::Split => {}
            Stage::Coarse if table.is_outgrown() || table.len() >= LARGE => {
                self.split(place, table, rehash);
            }
            Stage::Coarse | Stage::Final => table.reserve(rehash),
        }
        table.stage() != Stage::Split
    }

    /// Every key is hashed before any moves, so a panic in `rehash` changes nothing.
    fn split(
        &self,
        place: Place<'_, K, V>,
        table: &mut Writing<'_, K, V>,
        rehash: impl Fn(&(K, V)) -> u64,
    ) {
        let mut plans = vec![Vec::new(); fan_out()];
        for index in table.iter_buckets() {
            let hash = rehash(table.get_bucket(index).expect("the slot is in use"));
            plans[self.shape.indices(hash)[1]].push((index, hash));
        }
        let spare = (table.capacity() - table.len()) / fan_out();
        place.set_parts(|part| {
            let mut new = Table::with_capacity(plans[part].len() + spare);
            for &(index, hash) in &plans[part] {
                let Ok(entry) = table.get_bucket_entry(index) else { unreachable!() };
                new.insert_unique(hash, entry.remove().0, |_| unreachable!("there is room"));
            }
            new
        });
        table.retire();
    }

    #[track_caller]
    pub(super) fn try_reserve(
        &self,
        more: usize,
        rehash: impl Fn(&(K, V)) -> u64,
    ) -> Result<(), TryReserveError> {
        // A bucket's share of random keys exceeds this about once in a billion times.
        let share = |buckets: usize| {
            let mean = more.div_ceil(buckets);
            more.min(mean.saturating_add(6 * mean.isqrt() + 8))
        };
        for index in (0..self.width()).filter(|_| more > 0) {
            let place = self.coarse_for_insert().at(index);
            let mut table = self.write_at(place);
            if table.stage() == Stage::Coarse && share(self.width()) > LARGE {
                self.split(place, &mut table, &rehash);
            }
            let Some(parts) = place.parts() else {
                table.try_reserve(share(self.width()), &rehash)?;
                continue;
            };
            drop(table);
            for part in 0..fan_out() {
                let mut table = self.write_at(parts.at(part));
                table.try_reserve(share(self.width() * fan_out()), &rehash)?;
            }
        }
        Ok(())
    }

    pub(super) fn walk(&self) -> Walk<'_, K, V> {
        Walk::new(self, 0..self.width())
    }

    pub(super) fn into_tables(mut self) -> Vec<Table<K, V>> {
        let mut tables = Vec::new();
        if let Some(coarse) = self.take_coarse() {
            coarse.empty_into(&mut tables);
        }
        tables
    }

    /// The bytes of the buckets and their tables.
    pub(super) fn heap_size(&self) -> usize {
        let Some(coarse) = self.coarse() else { return 0 };
        let parts = (0..self.width()).filter_map(|index| coarse.at(index).parts());
        let tables = self.walk().sum(Table::allocation_size);
        coarse.size() + parts.map(Places::size).sum::<usize>() + tables
    }
}

impl<K: Clone, V: Clone> Clone for Directory<K, V> {
    fn clone(&self) -> Self {
        let copy = Self::new(self.shape, 0);
        let Some(coarse) = self.coarse() else { return copy };
        for index in 0..self.width() {
            let (from, to) = (coarse.at(index), copy.coarse_for_insert().at(index));
            let table = from.bucket.read(&self.holders);
            if let Some(parts) = from.parts() {
                drop(table);
                to.set_parts(|part| Table::clone(&parts.at(part).bucket.read(&self.holders)));
                copy.write_at(to).retire();
            } else {
                let cloned = Table::clone(&table);
                drop(table);
                copy.write_at(to).replace_table(cloned);
            }
        }
        copy
    }
}

impl<K, V> Drop for Directory<K, V> {
    fn drop(&mut self) {
        self.take_coarse();
    }
}
