//! From a hash to its locked bucket.
//!
//! A map has no buckets until its first write, and then a few *coarse* ones. One that grows large, or
//! on which threads keep colliding, is split, as in extendible hashing: its writer moves the entries
//! to new buckets, links those to it, and marks it. Its lock stays where it is, so a thread that was
//! on its way there finds the mark and looks again. Parts are not split further, since the methods on
//! the whole map must lock every one.

use sync_raw::internal::sys;

use super::TryReserveError;
use super::bucket::{LARGE, Reading, Stage, Table, Writing};
use super::held::{Access, Holders};
use super::late_slice::LateSlice;
use super::layout::{Coarse, Place, fan_out};
use super::walk::Walk;

pub(super) const MAX_BUCKETS: usize = 1 << 20;

/// How many coarse buckets a map has, and the stage at which they start.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    width: u32,
    stage: Stage,
}

impl Shape {
    /// Four buckets for each core, rounded up to a power of two.
    #[inline]
    pub(super) fn for_this_machine() -> Self {
        let width = sys::table_length((4 * sys::cores().get()).next_power_of_two());
        Self { width: width as u32, stage: Stage::Coarse }
    }

    /// They are parts if their number allows it, since only those are prefetched.
    #[track_caller]
    pub(super) fn fixed(buckets: usize) -> Self {
        assert!((1..=MAX_BUCKETS).contains(&buckets), "a BucketMap has from 1 to 2^20 buckets");
        match buckets % fan_out() {
            0 => Self { width: (buckets / fan_out()) as u32, stage: Stage::Split },
            _ => Self { width: buckets as u32, stage: Stage::Final },
        }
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
    coarse: LateSlice<Coarse<K, V>>,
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

impl Need {
    #[inline]
    fn is_met_by<K, V>(self, table: &Writing<'_, K, V>) -> bool {
        !table.is_outgrown() && (self == Self::Entry || table.is_ready_for_insert())
    }
}

impl<K, V> Directory<K, V> {
    #[inline]
    pub(super) fn new(shape: Shape, capacity: usize) -> Self {
        let directory = Self { coarse: LateSlice::new(), shape, holders: Holders::new() };
        if capacity > 0 {
            directory.allocate(capacity);
        }
        directory
    }

    pub(super) fn empty_like(&self, capacity: usize) -> Self {
        let mut copy = Self::new(self.shape, capacity);
        copy.holders.preference = self.holders.preference;
        copy
    }

    #[inline]
    pub(super) fn width(&self) -> usize {
        self.shape.width as usize
    }

    #[inline]
    pub(super) fn coarse(&self) -> Option<&[Coarse<K, V>]> {
        // SAFETY: it is filled with that many, and the shape never changes.
        unsafe { self.coarse.get(self.shape.width) }
    }

    #[cold]
    fn allocate(&self, capacity: usize) -> &[Coarse<K, V>] {
        let share = capacity.div_ceil(self.width());
        let bucket = |_| match self.shape.stage {
            Stage::Coarse if share <= LARGE => {
                Coarse::new(Table::with_capacity(share), Stage::Coarse)
            }
            Stage::Final => Coarse::new(Table::with_capacity(share), Stage::Final),
            Stage::Coarse | Stage::Split => {
                Coarse::split_into(|_| Table::with_capacity(share.div_ceil(fan_out())))
            }
        };
        self.coarse.fill(self.shape.width, bucket);
        self.coarse().expect("it has been filled")
    }

    /// The bucket of `hash`, which may be split before the caller has locked it.
    #[inline(always)]
    pub(super) fn locate<'a>(
        &self,
        coarse: &'a [Coarse<K, V>],
        hash: u64,
        access: Access,
    ) -> Place<'a, K, V> {
        let [index, part] = self.shape.indices(hash);
        let Some(parts) = coarse[index].parts() else { return coarse[index].place() };
        let place = parts.place(part);
        place.hint.inspect(|hint| hint.prefetch::<(K, V)>(hash, access));
        place
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn write_at<'a>(&self, place: Place<'a, K, V>) -> Writing<'a, K, V> {
        self.holders.check_may_wait(Access::Write);
        place.bucket.write(&self.holders)
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn read<'a>(&self, coarse: &'a [Coarse<K, V>], hash: u64) -> Reading<'a, K, V> {
        let table = self.locate(coarse, hash, Access::Read).bucket.read(&self.holders);
        if table.stage() == Stage::Split { self.read_again(table, coarse, hash) } else { table }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn read_again<'a>(
        &self,
        split: Reading<'a, K, V>,
        coarse: &'a [Coarse<K, V>],
        hash: u64,
    ) -> Reading<'a, K, V> {
        drop(split);
        self.read(coarse, hash)
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_read<'a>(
        &self,
        coarse: &'a [Coarse<K, V>],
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
    pub(super) fn coarse_for_insert(&self) -> &[Coarse<K, V>] {
        self.coarse().unwrap_or_else(|| self.allocate(0))
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn write<'a>(
        &'a self,
        coarse: &'a [Coarse<K, V>],
        hash: u64,
        need: Need,
        rehash: impl Fn(&(K, V)) -> u64,
    ) -> Writing<'a, K, V> {
        let table = self.write_at(self.locate(coarse, hash, Access::Write));
        if need.is_met_by(&table) {
            table
        } else {
            self.write_after_growing(table, hash, need, rehash)
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn write_after_growing<'a>(
        &'a self,
        mut table: Writing<'a, K, V>,
        hash: u64,
        need: Need,
        rehash: impl Fn(&(K, V)) -> u64,
    ) -> Writing<'a, K, V> {
        if self.grow(&mut table, hash, &rehash) {
            return table;
        }
        drop(table);
        self.write(self.coarse_for_insert(), hash, need, rehash)
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_write<'a>(
        &self,
        coarse: &'a [Coarse<K, V>],
        hash: u64,
        need: Need,
        rehash: impl Fn(&(K, V)) -> u64,
    ) -> Option<Writing<'a, K, V>> {
        loop {
            let mut table =
                self.locate(coarse, hash, Access::Write).bucket.try_write(&self.holders)?;
            if need.is_met_by(&table) || self.grow(&mut table, hash, &rehash) {
                return Some(table);
            }
        }
    }

    /// `table` is the bucket of `hash`. Returns false if it is split, whether by this call or before it.
    #[cold]
    fn grow(
        &self,
        table: &mut Writing<'_, K, V>,
        hash: u64,
        rehash: impl Fn(&(K, V)) -> u64,
    ) -> bool {
        match table.stage() {
            Stage::Split => {}
            Stage::Coarse if table.is_outgrown() || table.len() >= LARGE => {
                self.split(&self.coarse_for_insert()[self.shape.indices(hash)[0]], table, rehash);
            }
            Stage::Coarse | Stage::Final => {
                table.reserve(
                    self.locate(self.coarse_for_insert(), hash, Access::Write).hint,
                    rehash,
                );
            }
        }
        table.stage() != Stage::Split
    }

    /// Every key is hashed before any moves, so a panic in `rehash` changes nothing.
    fn split(
        &self,
        coarse: &Coarse<K, V>,
        table: &mut Writing<'_, K, V>,
        rehash: impl Fn(&(K, V)) -> u64,
    ) {
        let mut plans = vec![Vec::new(); fan_out()];
        for index in table.iter_buckets() {
            let hash = rehash(table.get_bucket(index).expect("the slot is in use"));
            plans[self.shape.indices(hash)[1]].push((index, hash));
        }
        let spare = (table.capacity() - table.len()) / fan_out();
        coarse.set_parts(|part| {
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
            let coarse = &self.coarse_for_insert()[index];
            let mut table = self.write_at(coarse.place());
            if table.stage() == Stage::Coarse && share(self.width()) > LARGE {
                self.split(coarse, &mut table, &rehash);
            }
            let Some(parts) = coarse.parts() else {
                table.try_reserve(None, share(self.width()), &rehash)?;
                continue;
            };
            drop(table);
            for part in 0..fan_out() {
                let place = parts.place(part);
                self.write_at(place).try_reserve(
                    place.hint,
                    share(self.width() * fan_out()),
                    &rehash,
                )?;
            }
        }
        Ok(())
    }

    pub(super) fn walk(&self) -> Walk<'_, K, V> {
        Walk::new(self, 0..self.width())
    }

    pub(super) fn into_tables(mut self) -> Vec<Table<K, V>> {
        self.coarse.get_mut().iter_mut().flat_map(Coarse::take_tables).collect()
    }

    /// The bytes of the buckets and their tables.
    pub(super) fn heap_size(&self) -> usize {
        let coarse = self.coarse().unwrap_or_default();
        let parts: usize = coarse.iter().filter_map(Coarse::parts).map(size_of_val).sum();
        size_of_val(coarse) + parts + self.walk().sum(Table::allocation_size)
    }
}

impl<K: Clone, V: Clone> Clone for Directory<K, V> {
    fn clone(&self) -> Self {
        let read = |place: Place<'_, K, V>| {
            let table = place.bucket.read(&self.holders);
            (Table::clone(&table), table.stage())
        };
        let clone = |coarse: &Coarse<K, V>| match (read(coarse.place()), coarse.parts()) {
            ((_, Stage::Split), Some(parts)) => {
                Coarse::split_into(|part| read(parts.place(part)).0)
            }
            ((table, stage), _) => Coarse::new(table, stage),
        };
        let copy = self.empty_like(0);
        if let Some(coarse) = self.coarse() {
            copy.coarse.fill(self.shape.width, |index| clone(&coarse[index]));
        }
        copy
    }
}
