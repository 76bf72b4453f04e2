//! A share of the keys: a hash table under its own lock.
//!
//! A thread that already holds a guard reads past a waiting writer, so that it can hold several. One
//! that holds none does not, so that readers cannot starve a writer.

use std::mem;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use hashbrown::{HashTable, hash_table};
use lock_api::{RwLockReadGuard, RwLockWriteGuard};
use sync_raw::internal::{GuardState, sys};
use sync_rwlock::internal::{read_recursive_if, try_read_recursive_if, write_noting_collision};
use sync_rwlock::{RawRwLock, RwLock};

use super::TryReserveError;
use super::held::{Access, Held, Holders};
use super::hint::Hint;

pub(super) type Table<K, V> = HashTable<(K, V)>;
pub(super) type Entries<'a, K, V> = hash_table::Iter<'a, (K, V)>;
pub(super) type EntriesMut<'a, K, V> = hash_table::UnsafeIter<'a, (K, V)>;

/// A table of so many entries is split rather than grown. In smaller ones chance alone would leave
/// some parts twice as large as others.
pub(super) const LARGE: usize = sys::long_run(3_584) as usize;
/// So is one whose writers have met other threads this often.
const COLLISIONS: u8 = sys::long_run(32) as u8;

/// The lock and the table's header fit one cache line, which is all that a lookup writes to.
#[repr(align(64))]
pub(super) struct Bucket<K, V>(RwLock<Contents<K, V>>);

pub(super) struct Contents<K, V> {
    table: Table<K, V>,
    stage: Stage,
    collisions: u8,
    /// Whether the hint has yet to learn where the table is.
    lacks_hint: bool,
}

/// Where a bucket is in its life.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    /// It may be split.
    Coarse,
    /// It stays as it is.
    Final,
    /// Its keys have gone to its parts, for good.
    Split,
}

pub(super) struct Reading<'a, K, V> {
    pub(super) guard: RwLockReadGuard<'a, RawRwLock, Contents<K, V>>,
    #[expect(dead_code, reason = "kept for its drop")]
    held: Held,
}

pub(super) struct Writing<'a, K, V> {
    pub(super) guard: RwLockWriteGuard<'a, RawRwLock, Contents<K, V>>,
    held: Held,
    hint: &'a Hint,
}

impl<K, V> Bucket<K, V> {
    pub(super) fn new(table: Table<K, V>, stage: Stage) -> Self {
        let lacks_hint = table.is_empty();
        Self(RwLock::new(Contents { table, stage, collisions: 0, lacks_hint }))
    }

    #[inline]
    pub(super) fn raw(&self) -> &RawRwLock {
        // SAFETY: each hold that is taken through it gets a guard, which alone ends it.
        unsafe { self.0.raw() }
    }

    #[inline]
    #[track_caller]
    pub(super) fn read(&self, holders: &Holders) -> Reading<'_, K, V> {
        holders.check_may_wait(Access::Read);
        read_recursive_if(self.raw(), || holders.may_pass_writers());
        // SAFETY: the read has just been taken.
        unsafe { self.reading(holders) }
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_read(&self, holders: &Holders) -> Option<Reading<'_, K, V>> {
        let holds = try_read_recursive_if(self.raw(), || holders.may_pass_writers());
        // SAFETY: the read has just been taken.
        holds.then(|| unsafe { self.reading(holders) })
    }

    /// # Safety
    ///
    /// The caller holds a read that has no guard.
    #[inline]
    unsafe fn reading(&self, holders: &Holders) -> Reading<'_, K, V> {
        // SAFETY: the caller promises it.
        let guard = unsafe { self.0.make_read_guard_unchecked(GuardState::new()) };
        Reading { guard, held: holders.enter(Access::Read) }
    }

    #[inline]
    #[track_caller]
    pub(super) fn write<'a>(&'a self, hint: &'a Hint, holders: &Holders) -> Writing<'a, K, V> {
        let has_collided = write_noting_collision(self.raw());
        // SAFETY: the write has just been taken.
        let mut guard = unsafe { self.0.make_write_guard_unchecked(GuardState::new()) };
        if has_collided && guard.stage == Stage::Coarse && guard.table.len() > 1 {
            guard.collisions = guard.collisions.saturating_add(1);
        }
        Writing { guard, held: holders.enter(Access::Write), hint }
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_write<'a>(
        &'a self,
        hint: &'a Hint,
        holders: &Holders,
    ) -> Option<Writing<'a, K, V>> {
        Some(Writing { guard: self.0.try_write()?, held: holders.enter(Access::Write), hint })
    }

    /// # Safety
    ///
    /// No thread writes to the bucket while the result is in use.
    #[inline]
    pub(super) unsafe fn table_unlocked(&self) -> &Table<K, V> {
        // SAFETY: the caller promises it.
        unsafe { &(*self.0.data_ptr()).table }
    }

    pub(super) fn into_table(self) -> Table<K, V> {
        self.0.into_inner().table
    }
}

impl<'a, K, V> Reading<'a, K, V> {
    /// # Safety
    ///
    /// The bucket stays locked while the iterator or an item is in use.
    pub(super) unsafe fn entries(&self) -> Entries<'a, K, V> {
        // SAFETY: the bucket lives for `'a`, and the caller sees to the lock.
        unsafe { NonNull::from(&self.guard.table).as_ref() }.iter()
    }

    #[inline]
    pub(super) fn stage(&self) -> Stage {
        self.guard.stage
    }
}

impl<'a, K, V> Writing<'a, K, V> {
    /// # Safety
    ///
    /// The bucket stays locked, and its table untouched, while the iterator or an item is in use.
    pub(super) unsafe fn entries(&mut self) -> EntriesMut<'a, K, V> {
        // SAFETY: the bucket lives for `'a`, and the caller sees to the rest.
        unsafe { NonNull::from(&mut self.guard.table).as_mut() }.unsafe_iter()
    }

    #[inline]
    pub(super) fn stage(&self) -> Stage {
        self.guard.stage
    }

    /// Whether it has been split, or should be because threads keep meeting on it.
    #[inline]
    pub(super) fn is_outgrown(&self) -> bool {
        self.guard.collisions >= COLLISIONS
    }

    /// Gives up the table, which must be empty, now that the parts can be reached.
    pub(super) fn retire(&mut self) {
        self.replace_table(Table::new());
        (self.guard.stage, self.guard.collisions) = (Stage::Split, COLLISIONS);
    }

    pub(super) fn downgrade(self) -> Reading<'a, K, V> {
        Reading { guard: RwLockWriteGuard::downgrade(self.guard), held: self.held.downgrade() }
    }

    /// Whether an insert needs no [`reserve`](Self::reserve).
    #[inline]
    pub(super) fn is_ready_for_insert(&self) -> bool {
        self.len() < self.capacity() && !self.guard.lacks_hint
    }

    /// Makes room for one more entry. If `hash` panics, nothing has changed.
    pub(super) fn reserve(&mut self, hash: impl Fn(&(K, V)) -> u64) {
        self.drop_tombstones(1, &hash);
        self.guard.table.reserve(1, hash);
        self.renew_hint();
    }

    /// The same for `more`.
    pub(super) fn try_reserve(
        &mut self,
        more: usize,
        hash: impl Fn(&(K, V)) -> u64,
    ) -> Result<(), TryReserveError> {
        self.drop_tombstones(more, &hash);
        let result = self.guard.table.try_reserve(more, hash);
        self.renew_hint();
        result.map_err(TryReserveError)
    }

    /// A table that is full of removed entries would be rehashed in place, which drops entries if
    /// `hash` panics. Such a table is at most half used, so this copies it instead.
    fn drop_tombstones(&mut self, more: usize, hash: impl Fn(&(K, V)) -> u64) {
        let wanted = self.len().saturating_add(more);
        if wanted > self.capacity() {
            self.guard.table.shrink_to(wanted, hash);
        }
    }

    pub(super) fn shrink(&mut self, hash: impl Fn(&(K, V)) -> u64) {
        self.guard.table.shrink_to_fit(hash);
        self.renew_hint();
    }

    pub(super) fn replace_table(&mut self, new: Table<K, V>) -> Table<K, V> {
        let old = mem::replace(&mut self.guard.table, new);
        self.renew_hint();
        old
    }

    fn renew_hint(&mut self) {
        self.hint.point_to(self);
        self.guard.lacks_hint = self.is_empty();
    }
}

impl<K, V> Deref for Reading<'_, K, V> {
    type Target = Table<K, V>;

    #[inline]
    fn deref(&self) -> &Table<K, V> {
        &self.guard.table
    }
}

impl<K, V> Deref for Writing<'_, K, V> {
    type Target = Table<K, V>;

    #[inline]
    fn deref(&self) -> &Table<K, V> {
        &self.guard.table
    }
}

impl<K, V> DerefMut for Writing<'_, K, V> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Table<K, V> {
        &mut self.guard.table
    }
}
