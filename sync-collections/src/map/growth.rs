//! How buckets get room: a table doubles until it is [`LARGE`], and from then on its bucket splits in two.
//!
//! So no insert rehashes more than that many keys. A bucket on which writers keep waiting is split early.
//!
//! Every step makes its allocations and hashes its keys before it changes anything. If the allocator refuses, or `Hash`
//! panics, the map has all its entries and all its room.

use std::hint::black_box;

use super::TryReserveError;
use super::bucket::{Table, Writing};
use super::buckets::{Buckets, Need};
use super::directory::Reason;
use super::entry::never_rehashes;
use super::hash::Mixed;
use super::shape::{FEWEST_ROOTS, LARGE, Shape, margin};
use super::walk::Visit;

/// Up to so many roots, `len` may visit them all. dashmap's does that on 64 cores.
const MANY_ROOTS: usize = 256;
/// A reservation of so many bytes is first asked for in one piece. An allocator would grant an absurd one table by table,
/// until the kernel ended the process.
const HUGE: usize = 1 << 30;

/// Empties `table` into two new ones, each with room for `least` entries or more. The first gets the positions up to `last`.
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

    /// Does what stands between a writer and its `need`. Returns false if `own` is not, or no longer, the bucket of `hash`.
    #[inline]
    pub(super) fn prepare(
        &self,
        own: &mut Writing<'_, K, V>,
        hash: Mixed,
        need: Need,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> bool {
        if hash.position > own.last {
            return false;
        } else if own.is_contended() {
            own.contention = 0;
            if own.table.len() > 1 && !own.is_reserved {
                // It can do without.
                let _ = self.split(own, Reason::Contended, &rehash);
            }
        }
        if need == Need::Room && !own.has_room() {
            let is_large =
                own.full_capacity() >= LARGE && own.table.len() >= own.full_capacity() / 2;
            let split = if is_large { self.split(own, Reason::Full, &rehash) } else { Ok(false) };
            split
                .and_then(|_| self.reserve_in(own, 1, rehash))
                .unwrap_or_else(TryReserveError::raise);
        } else if own.lacks_hint && !own.table.is_empty() {
            self.note_table(own);
        }
        if need != Need::Value {
            self.unsettle(own);
        }
        hash.position <= own.last
    }

    /// Moves the upper half of a bucket's range to a new bucket. Returns whether it has.
    fn split(
        &self,
        own: &mut Writing<'_, K, V>,
        reason: Reason,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Result<bool, TryReserveError> {
        if !self.shape().may_split() {
            return Ok(false);
        }
        let directory = self.make_directory()?;
        let Some((new, last)) = directory.begin_split(own, reason)? else { return Ok(false) };
        // Neither half of a bucket that is growing, or whose room is reserved, may have less room than it had.
        let least = own.full_capacity() / if reason == Reason::Contended { 2 } else { 1 };
        let mut new = new.try_write(&self.holders).expect("no other thread can reach it");
        [own.table, new.table] = divide(&mut own.table, last, [least; 2], rehash)?;
        directory.finish_split(own, &mut new, last);
        Ok(true)
    }

    /// Splits empty buckets until one has just those positions, as one in a map of the same shape has.
    pub(super) fn carve(&self, first: u32, last: u32) -> Writing<'_, K, V> {
        self.make_roots().unwrap_or_else(TryReserveError::raise);
        let ending_at = |last| loop {
            let mut own = self.write_as_is(Mixed::at(last)).expect("there are roots");
            if own.last == last {
                return own;
            }
            self.split(&mut own, Reason::Reserving, |_| unreachable!())
                .unwrap_or_else(TryReserveError::raise);
        };
        drop(first.checked_sub(1).map(ending_at));
        ending_at(last)
    }

    /// Makes room in one bucket for `more` entries.
    fn reserve_in(
        &self,
        own: &mut Writing<'_, K, V>,
        more: usize,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Result<(), TryReserveError> {
        let (wanted, full) = (own.table.len().saturating_add(more), own.full_capacity());
        if wanted <= own.table.capacity() {
            return Ok(());
        } else if wanted <= full / 2 {
            // Tombstones fill it. hashbrown would rehash it in place, which drops entries if `Hash` panics.
            [own.table, _] = divide(&mut own.table, u32::MAX, [full, 0], rehash)?;
        } else {
            own.table.try_reserve(more, |entry| rehash(entry).in_table).map_err(TryReserveError)?;
        }
        self.note_table(own);
        Ok(())
    }

    /// For a writer that has replaced its table. A large map gets the directory even if it does not split, for the hints and
    /// the ledger, but works without.
    pub(super) fn note_table(&self, own: &mut Writing<'_, K, V>) {
        let roots = self.shape().roots();
        if roots > MANY_ROOTS || roots.saturating_mul(own.table.capacity()) >= FEWEST_ROOTS * LARGE
        {
            let _ = self.make_directory();
        }
        self.directory().inspect(|directory| directory.note_table(own));
    }

    /// Asks the allocator at once for the bytes of so many `more` entries, if that is huge and they do not fit already.
    #[track_caller]
    fn probe(&self, more: usize) -> Result<(), TryReserveError> {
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

    #[track_caller]
    pub(super) fn try_reserve(
        &self,
        more: usize,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Result<(), TryReserveError> {
        if more == 0 {
            return Ok(());
        }
        self.probe(more)?;
        self.make_roots()?;
        let mut walk = self.walk(Visit::All);
        while let Some(mut own) = walk.write() {
            let share = loop {
                let parts = self.directory().map_or(self.shape().roots(), |all| all.fineness(&own));
                let mean = more.div_ceil(parts);
                let share = more.min(mean + margin(mean));
                // If the bucket is too large for its own keys, they may have one position, and then no split helps.
                let reason = if mean > margin(LARGE) { Reason::Reserving } else { Reason::Full };
                let fits = own.table.len() + share <= LARGE.max(own.table.capacity());
                if fits || !self.split(&mut own, reason, &rehash)? {
                    break share;
                }
            };
            self.reserve_in(&mut own, share, &rehash)?;
            own.is_reserved = true;
            walk.go_on_after(&own);
        }
        Ok(())
    }
}
