//! A share of the keys: a hash table under its own lock.
//!
//! A thread that already holds a guard reads past a waiting writer, so that it can hold several. One
//! that holds none does not, so that readers cannot starve a writer.

use std::mem::{self, ManuallyDrop};
use std::ops::{Deref, DerefMut};
use std::ptr;

use hashbrown::{HashTable, hash_table};
use lock_api::{RawRwLock as _, RawRwLockDowngrade};
use sync_raw::internal::hooks::Wait;
use sync_raw::internal::wait::Deadline;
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
pub(super) struct Bucket<K, V>(RwLock<Contents<K, V>>);

struct Contents<K, V> {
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

/// A read of a bucket. Unlike lock_api's guards these are only pointers, and so stay in registers.
pub(super) struct Reading<'a, K, V> {
    pub(super) bucket: &'a Bucket<K, V>,
    #[allow(dead_code, reason = "kept for its drop")]
    held: Held,
}

/// A write of a bucket. With a third word, such as the hint, an `Entry` would be copied through memory.
pub(super) struct Writing<'a, K, V> {
    pub(super) bucket: &'a Bucket<K, V>,
    held: Held,
}

// SAFETY: a shared reference to either gives only `&K` and `&V`.
unsafe impl<K: Sync, V: Sync> Sync for Reading<'_, K, V> {}
// SAFETY: as above.
unsafe impl<K: Sync, V: Sync> Sync for Writing<'_, K, V> {}

impl<K, V> Bucket<K, V> {
    #[inline]
    pub(super) fn new(table: Table<K, V>, stage: Stage, hint: Option<&Hint>) -> Self {
        let mut contents = Contents::new(table, stage);
        contents.renew(hint);
        Self(RwLock::new(contents))
    }

    #[inline]
    pub(super) fn raw(&self) -> &RawRwLock {
        // SAFETY: each hold that is taken through it gets a guard, which alone ends it.
        unsafe { self.0.raw() }
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn read(&self, holders: &Holders) -> Reading<'_, K, V> {
        holders.check_may_wait(Access::Read);
        let may_pass = || holders.may_pass_writers();
        read_recursive_if(self.raw(), may_pass, Wait::Unlimited, || Deadline::NEVER);
        Reading { bucket: self, held: holders.enter(Access::Read) }
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_read(&self, holders: &Holders) -> Option<Reading<'_, K, V>> {
        try_read_recursive_if(self.raw(), || holders.may_pass_writers())
            .then(|| Reading { bucket: self, held: holders.enter(Access::Read) })
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn write(&self, holders: &Holders) -> Writing<'_, K, V> {
        let has_collided = write_noting_collision(self.raw());
        let mut table = Writing { bucket: self, held: holders.enter(Access::Write) };
        if has_collided && table.stage() == Stage::Coarse && table.len() > 1 {
            table.contents_mut().collisions = table.contents().collisions.saturating_add(1);
        }
        table
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_write(&self, holders: &Holders) -> Option<Writing<'_, K, V>> {
        self.raw().try_lock_exclusive()?;
        Some(Writing { bucket: self, held: holders.enter(Access::Write) })
    }

    /// # Safety
    ///
    /// No thread writes to the bucket while the result is in use.
    #[inline]
    pub(super) unsafe fn table_unlocked(&self) -> &Table<K, V> {
        // SAFETY: the caller promises it.
        unsafe { &(*self.0.data_ptr()).table }
    }

    pub(super) fn take_table(&mut self) -> Table<K, V> {
        mem::take(&mut self.0.get_mut().table)
    }
}

impl<K, V> Contents<K, V> {
    #[inline]
    fn new(table: Table<K, V>, stage: Stage) -> Self {
        // So one comparison tells a writer both that the bucket has split and that it should.
        let collisions = if stage == Stage::Split { COLLISIONS } else { 0 };
        Self { table, stage, collisions, lacks_hint: false }
    }

    #[inline]
    fn renew(&mut self, hint: Option<&Hint>) {
        if let Some(hint) = hint {
            hint.point_to(&self.table);
            self.lacks_hint = self.table.is_empty();
        }
    }
}

impl<'a, K, V> Reading<'a, K, V> {
    #[inline]
    fn contents(&self) -> &Contents<K, V> {
        // SAFETY: the lock is held.
        unsafe { &*self.bucket.0.data_ptr() }
    }

    #[inline]
    pub(super) fn stage(&self) -> Stage {
        self.contents().stage
    }

    /// # Safety
    ///
    /// The bucket stays locked while the iterator or an item is in use.
    pub(super) unsafe fn entries(&self) -> Entries<'a, K, V> {
        // SAFETY: the caller promises it.
        unsafe { self.bucket.table_unlocked() }.iter()
    }

    /// Leaves the bucket locked, with no guard and in no thread's records.
    #[cfg(feature = "rayon")]
    pub(super) fn forget(self) {
        // SAFETY: the original is not dropped.
        drop(unsafe { ptr::read(&ManuallyDrop::new(self).held) });
    }
}

impl<'a, K, V> Writing<'a, K, V> {
    #[inline]
    fn contents(&self) -> &Contents<K, V> {
        // SAFETY: the lock is held.
        unsafe { &*self.bucket.0.data_ptr() }
    }

    #[inline]
    fn contents_mut(&mut self) -> &mut Contents<K, V> {
        // SAFETY: the lock is held, for writing.
        unsafe { &mut *self.bucket.0.data_ptr() }
    }

    #[inline]
    pub(super) fn stage(&self) -> Stage {
        self.contents().stage
    }

    /// # Safety
    ///
    /// The bucket stays locked, and its table untouched, while the iterator or an item is in use.
    pub(super) unsafe fn entries(&mut self) -> EntriesMut<'a, K, V> {
        // SAFETY: the caller promises it.
        unsafe { &mut (*self.bucket.0.data_ptr()).table }.unsafe_iter()
    }

    /// Leaves the bucket locked, with no guard. Dropping the result takes it out of this thread's records.
    pub(super) fn forget(self) -> Held {
        // SAFETY: the original is not dropped.
        unsafe { ptr::read(&ManuallyDrop::new(self).held) }
    }

    pub(super) fn downgrade(self) -> Reading<'a, K, V> {
        let (bucket, held) = (self.bucket, self.forget());
        // SAFETY: the write has no other guard. A downgrade that panics has let go.
        unsafe { bucket.raw().downgrade(GuardState::new()) };
        Reading { bucket, held: held.downgrade() }
    }

    /// Whether it has been split, or should be because threads keep meeting on it.
    #[inline]
    pub(super) fn is_outgrown(&self) -> bool {
        self.contents().collisions >= COLLISIONS
    }

    /// Gives up the table, which must be empty, now that the parts can be reached.
    pub(super) fn retire(&mut self) {
        *self.contents_mut() = Contents::new(Table::new(), Stage::Split);
    }

    /// Whether an insert needs no [`reserve`](Self::reserve).
    #[inline]
    pub(super) fn is_ready_for_insert(&self) -> bool {
        self.len() != self.capacity() && !self.contents().lacks_hint
    }

    /// Makes room for one more entry. If `hash` panics, nothing has changed.
    pub(super) fn reserve(&mut self, hint: Option<&Hint>, hash: impl Fn(&(K, V)) -> u64) {
        self.drop_tombstones(1, &hash);
        Table::reserve(self, 1, hash);
        self.contents_mut().renew(hint);
    }

    /// The same for `more`.
    pub(super) fn try_reserve(
        &mut self,
        hint: Option<&Hint>,
        more: usize,
        hash: impl Fn(&(K, V)) -> u64,
    ) -> Result<(), TryReserveError> {
        self.drop_tombstones(more, &hash);
        let result = Table::try_reserve(self, more, hash);
        self.contents_mut().renew(hint);
        result.map_err(TryReserveError)
    }

    /// A table that is full of removed entries would be rehashed in place, which drops entries if
    /// `hash` panics. Such a table is at most half used, so this copies it instead.
    fn drop_tombstones(&mut self, more: usize, hash: impl Fn(&(K, V)) -> u64) {
        let wanted = self.len().saturating_add(more);
        if wanted > self.capacity() && wanted <= self.num_buckets() / 2 {
            self.shrink_to(wanted, hash);
        }
    }

    pub(super) fn shrink(&mut self, hint: Option<&Hint>, hash: impl Fn(&(K, V)) -> u64) {
        self.shrink_to_fit(hash);
        self.contents_mut().renew(hint);
    }

    pub(super) fn take_table(&mut self, hint: Option<&Hint>) -> Table<K, V> {
        let old = mem::take(&mut **self);
        self.contents_mut().renew(hint);
        old
    }
}

impl<K, V> Drop for Reading<'_, K, V> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this stands for a read, and ends here.
        unsafe { self.bucket.raw().unlock_shared(GuardState::new()) };
    }
}

impl<K, V> Drop for Writing<'_, K, V> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this stands for the write, and ends here.
        unsafe { self.bucket.raw().unlock_exclusive(GuardState::new()) };
    }
}

impl<K, V> Deref for Reading<'_, K, V> {
    type Target = Table<K, V>;

    #[inline]
    fn deref(&self) -> &Table<K, V> {
        &self.contents().table
    }
}

impl<K, V> Deref for Writing<'_, K, V> {
    type Target = Table<K, V>;

    #[inline]
    fn deref(&self) -> &Table<K, V> {
        &self.contents().table
    }
}

impl<K, V> DerefMut for Writing<'_, K, V> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Table<K, V> {
        &mut self.contents_mut().table
    }
}
