//! How buckets grow: a table doubles until its capacity is [`LARGE`], and from then on a full
//! bucket splits in two.
//!
//! So no insert rehashes more than `LARGE` keys, unless a table has had to double beyond that. It
//! does if the map has a fixed number of buckets, if the directory is at its size limit, or if a
//! split leaves every key in the old bucket. A bucket that writers keep waiting for is split before
//! it is full.
//!
//! Every step makes its allocations and hashes its keys before it moves any entry. If an allocation
//! fails or `Hash` panics, the map keeps all its entries and all its capacity.

use std::hint::black_box;

use sync_raw::internal::hooks::OnBehalf;

use super::TryReserveError;
use super::bucket::{Table, Writing};
use super::buckets::{Buckets, Need};
use super::directory::Reason;
use super::entry::never_rehashes;
use super::hash::Mixed;
use super::shape::{LARGE, MIN_ROOTS, Shape, margin};
use super::walk::Visit;

/// A map with more roots than this gets a directory, so that `len` need not visit them all.
/// dashmap's `len` visits this many shards on 64 cores.
const MANY_ROOTS: usize = 256;
/// A reservation of this many bytes or more is first tried as one allocation. Table by table, the
/// allocator would grant even an absurd reservation, until the kernel killed the process.
const HUGE: usize = 1 << 30;

/// Moves the entries of `table` into two new tables. The first gets the positions up to and
/// including `last`, and the second gets the rest. `least` gives each one's minimum capacity. After
/// an error, or a panic in `rehash`, `table` is unchanged.
fn divide<K, V>(
    table: &mut Table<K, V>,
    last: u32,
    least: [usize; 2],
    rehash: impl Fn(&(K, V)) -> Mixed,
) -> Result<[Table<K, V>; 2], TryReserveError> {
    let mut hashes = Vec::new();
    hashes
        .try_reserve_exact(table.len())
        .map_err(|_| TryReserveError::refused_array::<Mixed>(table.len()))?;
    hashes.extend(table.iter().map(rehash));
    let upper = hashes.iter().filter(|hash| hash.position > last).count();
    let mut halves = [Table::new(), Table::new()];
    for (index, count) in [hashes.len() - upper, upper].into_iter().enumerate() {
        halves[index]
            .try_reserve(count.max(least[index]), never_rehashes)
            .map_err(TryReserveError)?;
    }
    // hashbrown drains a table in the order in which it iterates.
    for (entry, hash) in table.drain().zip(hashes) {
        halves[usize::from(hash.position > last)].insert_unique(
            hash.in_table,
            entry,
            never_rehashes,
        );
    }
    Ok(halves)
}

impl<K, V> Buckets<K, V> {
    pub(super) fn with_capacity(shape: Shape, capacity: usize) -> Self {
        let buckets = Self::new(shape);
        buckets
            .try_reserve(capacity, |_| unreachable!("it is empty"))
            .unwrap_or_else(TryReserveError::raise);
        buckets
    }

    /// Makes a locked bucket ready for a writer's `need`. As necessary, it splits the bucket, makes
    /// room for one entry, records the table's hint, and marks the bucket dirty.
    ///
    /// Returns false if the bucket does not own the position of `hash`, because of an earlier split
    /// or one made here. The caller must then unlock it and repeat the lookup.
    #[inline]
    #[track_caller]
    pub(super) fn prepare(
        &self,
        locked: &mut Writing<'_, K, V>,
        hash: Mixed,
        need: Need,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> bool {
        // In the diagnostics, a wait for the directory's mutex counts to the line of the write.
        let _site = OnBehalf::of_caller();
        if hash.position > locked.last {
            return false;
        } else if locked.is_contended() {
            locked.contention = 0;
            if locked.table.len() > 1 && !locked.is_reserved {
                // This split is only an optimization, so ignore a failure to allocate.
                let _ = self.split(locked, Reason::Contended, &rehash);
            }
        }
        if need == Need::Room && !locked.has_room() {
            // If fewer than half of the places hold entries, tombstones are what fills the table,
            // and `reserve_in` rebuilds it without a split.
            let is_large =
                locked.full_capacity() >= LARGE && locked.table.len() >= locked.full_capacity() / 2;
            let split =
                if is_large { self.split(locked, Reason::Full, &rehash) } else { Ok(false) };
            split
                .and_then(|_| self.reserve_in(locked, 1, rehash))
                .unwrap_or_else(TryReserveError::raise);
        } else if locked.lacks_hint && !locked.table.is_empty() {
            self.record_table(locked);
        }
        if need != Need::Value {
            self.mark_dirty(locked);
        }
        hash.position <= locked.last
    }

    /// Moves the upper half of a bucket's range to a new bucket. Returns false if the map's shape
    /// or a limit of the directory forbids that.
    fn split(
        &self,
        locked: &mut Writing<'_, K, V>,
        reason: Reason,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Result<bool, TryReserveError> {
        if !self.shape().may_split() {
            return Ok(false);
        }
        let directory = self.make_directory()?;
        let Some((new, last)) = directory.begin_split(locked, reason)? else { return Ok(false) };
        // When the split is for growth or a reservation, each half gets the old table's whole
        // capacity, so that neither has less room than before. For contention each gets half.
        let least = locked.full_capacity() / if reason == Reason::Contended { 2 } else { 1 };
        let mut new = new.try_write(&self.holders).expect("no other thread can reach it");
        [locked.table, new.table] = divide(&mut locked.table, last, [least; 2], rehash)?;
        directory.finish_split(locked, &mut new, last);
        Ok(true)
    }

    /// Splits empty buckets until one owns exactly `first..=last`, and returns it locked. This is
    /// for cloning: the range must be that of a bucket in a map of the same shape.
    pub(super) fn split_to_range(&self, first: u32, last: u32) -> Writing<'_, K, V> {
        self.make_roots().unwrap_or_else(TryReserveError::raise);
        let ending_at = |last| loop {
            let mut locked = self.write_unprepared(Mixed::at(last)).expect("there are roots");
            if locked.last == last {
                return locked;
            }
            self.split(&mut locked, Reason::Reserving, |_| unreachable!())
                .unwrap_or_else(TryReserveError::raise);
        };
        drop(first.checked_sub(1).map(ending_at));
        ending_at(last)
    }

    /// Makes room in one bucket for `more` entries.
    fn reserve_in(
        &self,
        locked: &mut Writing<'_, K, V>,
        more: usize,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Result<(), TryReserveError> {
        let (wanted, full) = (locked.table.len().saturating_add(more), locked.full_capacity());
        if wanted <= locked.table.capacity() {
            return Ok(());
        } else if wanted <= full / 2 {
            // The table is full of tombstones. hashbrown would rehash it in place, which drops
            // entries if `Hash` panics. So copy the entries to a new table of the same size.
            [locked.table, _] = divide(&mut locked.table, u32::MAX, [full, 0], rehash)?;
        } else {
            locked
                .table
                .try_reserve(more, |entry| rehash(entry).in_table)
                .map_err(TryReserveError)?;
        }
        self.record_table(locked);
        Ok(())
    }

    /// Tells the directory, if there is one, that a writer has replaced or filled the bucket's
    /// table. A large map gets a directory here even if it never splits, for the prefetch hints and
    /// the faster `len`. It also works without one, so a failure to allocate is ignored.
    pub(super) fn record_table(&self, locked: &mut Writing<'_, K, V>) {
        let roots = self.shape().roots();
        if roots > MANY_ROOTS || roots.saturating_mul(locked.table.capacity()) >= MIN_ROOTS * LARGE
        {
            let _ = self.make_directory();
        }
        self.directory().inspect(|directory| directory.record_table(locked));
    }

    /// If `more` entries need [`HUGE`] bytes or more and do not fit already, checks that the
    /// allocator grants that many bytes in one piece, and frees them again.
    #[track_caller]
    fn check_huge_reservation(&self, more: usize) -> Result<(), TryReserveError> {
        let bytes = more.saturating_mul(size_of::<(K, V)>() + 1);
        let room = || self.walk(Visit::Tables).sum(|table| table.capacity() - table.len());
        if bytes >= HUGE && more > room() {
            let mut all = Vec::<u8>::new();
            all.try_reserve_exact(bytes)
                .map_err(|_| TryReserveError::refused_array::<u8>(bytes))?;
            black_box(all);
        }
        Ok(())
    }

    /// Gives each bucket room for its expected share of `more` entries, plus a margin. A bucket
    /// whose table would have to grow beyond [`LARGE`] is split first.
    #[track_caller]
    pub(super) fn try_reserve(
        &self,
        more: usize,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Result<(), TryReserveError> {
        if more == 0 {
            return Ok(());
        }
        self.check_huge_reservation(more)?;
        self.make_roots()?;
        let mut walk = self.walk(Visit::All);
        while let Some(mut locked) = walk.write() {
            let share = loop {
                let parts =
                    self.directory().map_or(self.shape().roots(), |all| all.inverse_share(&locked));
                let mean = more.div_ceil(parts);
                let share = more.min(mean + margin(mean));
                // If `mean` is small, it is the bucket's present keys that make it too large. They
                // may all have the same position, and then no split helps. `Reason::Full` limits
                // how far the directory grows in that case. `margin(LARGE)`, about a tenth of a
                // table, is only a threshold for "small". Each split halves `mean` towards it.
                let reason = if mean > margin(LARGE) { Reason::Reserving } else { Reason::Full };
                let fits = locked.table.len() + share <= LARGE.max(locked.table.capacity());
                if fits || !self.split(&mut locked, reason, &rehash)? {
                    break share;
                }
            };
            self.reserve_in(&mut locked, share, &rehash)?;
            locked.is_reserved = true;
            walk.advance_past(&locked);
        }
        Ok(())
    }
}
