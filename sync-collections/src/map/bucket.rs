//! A bucket: a range of [positions](super::hash), and a hash table of the keys in that range, under
//! one reader-writer lock.
//!
//! A thread that already holds a guard may take a read lock ahead of a waiting writer. Otherwise it
//! could wait for a writer that is itself waiting for that guard. A thread that holds no guard
//! queues behind the writer, so that readers cannot starve writers. [`held`](super::held) tells the
//! two cases apart.

use std::mem::{self, ManuallyDrop};
use std::ops::{Deref, DerefMut};
use std::ptr;

use hashbrown::{HashTable, hash_table};
use lock_api::{RawRwLock as _, RawRwLockDowngrade};
use sync_raw::internal::hooks::Wait;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::{GuardState, sys};
use sync_rwlock::internal::{read_recursive_if, try_read_recursive_if, write_reporting_contention};
use sync_rwlock::{RawRwLock, RwLock};

use super::count::Uncounted;
use super::held::{Access, Held, Holders};

pub(super) type Table<K, V> = HashTable<(K, V)>;
pub(super) type Entries<'a, K, V> = hash_table::Iter<'a, (K, V)>;
pub(super) type EntriesMut<'a, K, V> = hash_table::UnsafeIter<'a, (K, V)>;

/// What a write lock that had to wait adds to [`Contents::contention`]. One that did not have to
/// wait subtracts 1.
const COLLISION: u16 = 512;
/// The value of [`Contents::contention`] at which the bucket should be split. It is reached if,
/// over time, more than one write in 512 has to wait. (`long_run` returns its argument, except in
/// model checking, where it returns a small number.)
const CONTENDED: u16 = sys::long_run(16) as u16 * COLLISION - COLLISION / 2;

/// A bucket fills one cache line, and that is the only shared line that a lookup writes to.
#[repr(align(64))]
pub(super) struct Bucket<K, V> {
    lock: RwLock<Contents<K, V>>,
    /// Outside the lock, so that `len` can read it while a writer holds the bucket.
    pub(super) uncounted: Uncounted,
}

/// What a bucket's lock protects.
pub(super) struct Contents<K, V> {
    pub(super) table: Table<K, V>,
    /// The last position of the bucket's range. A split lowers it. The first position never
    /// changes, and is not stored.
    pub(super) last: u32,
    /// A score of how often writers have had to wait lately. See [`COLLISION`].
    pub(super) contention: u16,
    /// Whether the user reserved this bucket's capacity. If so, the bucket is not split for
    /// contention: a split allocates, and inserts into reserved capacity must not.
    pub(super) is_reserved: bool,
    /// Whether the table was empty when the directory recorded it. A [hint](super::hint) cannot be
    /// taken from an empty table, so a later writer supplies it. A root that was filled before the
    /// directory existed has no hint either, but this stays false: its next table gets one.
    pub(super) lacks_hint: bool,
}

/// A read guard of a bucket. Unlike lock_api's guards, this and [`Writing`] consist only of
/// pointers, and so stay in registers.
pub(super) struct Reading<'a, K, V> {
    pub(super) bucket: &'a Bucket<K, V>,
    pub(super) held: Held,
}

/// A write guard of a bucket. Keep it to two words in release builds: with a third, an `Entry`
/// would be copied through memory.
pub(super) struct Writing<'a, K, V> {
    pub(super) bucket: &'a Bucket<K, V>,
    pub(super) held: Held,
}

// SAFETY: a shared reference to the guard gives only `&K` and `&V`.
unsafe impl<K: Sync, V: Sync> Sync for Reading<'_, K, V> {}
// SAFETY: as above.
unsafe impl<K: Sync, V: Sync> Sync for Writing<'_, K, V> {}

impl<K, V> Bucket<K, V> {
    #[inline]
    pub(super) fn new(last: u32, uncounted: Uncounted) -> Self {
        let table = Table::new();
        let contents =
            Contents { table, last, contention: 0, is_reserved: false, lacks_hint: false };
        Self { lock: RwLock::new(contents), uncounted }
    }

    #[inline]
    pub(super) fn raw(&self) -> &RawRwLock {
        // SAFETY: every lock taken through the raw lock is wrapped in a `Reading` or a `Writing`,
        // and only that guard unlocks it.
        unsafe { self.lock.raw() }
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn read(&self, holders: &Holders) -> Reading<'_, K, V> {
        let may_pass = || holders.may_pass_writers();
        read_recursive_if(self.raw(), may_pass, Wait::Unlimited, || Deadline::NEVER);
        Reading { bucket: self, held: holders.enter(self.raw(), Access::Read) }
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_read(&self, holders: &Holders) -> Option<Reading<'_, K, V>> {
        try_read_recursive_if(self.raw(), || holders.may_pass_writers()).then_some(())?;
        Some(Reading { bucket: self, held: holders.enter(self.raw(), Access::Read) })
    }

    /// Locks for writing, and updates `contention` by whether that had to wait.
    #[inline(always)]
    #[track_caller]
    pub(super) fn write(&self, holders: &Holders) -> Writing<'_, K, V> {
        let has_collided = write_reporting_contention(self.raw());
        let mut locked = Writing { bucket: self, held: holders.enter(self.raw(), Access::Write) };
        if has_collided {
            locked.contention = locked.contention.saturating_add(COLLISION);
        } else if locked.contention > 0 {
            locked.contention -= 1;
        }
        locked
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_write(&self, holders: &Holders) -> Option<Writing<'_, K, V>> {
        self.raw().try_lock_exclusive()?;
        Some(Writing { bucket: self, held: holders.enter(self.raw(), Access::Write) })
    }

    /// A pointer to the contents. To read through it, the caller must hold the lock or know that no
    /// thread can write to the bucket.
    #[inline]
    pub(super) fn contents(&self) -> *mut Contents<K, V> {
        self.lock.data_ptr()
    }

    pub(super) fn take_table(&mut self) -> Table<K, V> {
        mem::take(&mut self.lock.get_mut().table)
    }
}

impl<K, V> Contents<K, V> {
    #[inline]
    pub(super) fn is_contended(&self) -> bool {
        self.contention >= CONTENDED
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.table.len() != self.table.capacity()
    }

    /// The table's capacity if it had no tombstones. A tombstone is the marker that hashbrown may
    /// leave in place of a removed entry, and `capacity` does not count those places.
    pub(super) fn full_capacity(&self) -> usize {
        self.table.num_buckets() - self.table.num_buckets().div_ceil(8)
    }
}

impl<'a, K, V> Reading<'a, K, V> {
    /// The bucket must stay locked while the iterator or one of its items is in use.
    pub(super) unsafe fn entries(&mut self) -> Entries<'a, K, V> {
        // SAFETY: the caller promises it.
        unsafe { &(*self.bucket.contents()).table }.iter()
    }
}

impl<'a, K, V> Writing<'a, K, V> {
    /// The bucket must stay locked, and its table must not be accessed in any other way, while the
    /// iterator or one of its items is in use.
    pub(super) unsafe fn entries(&mut self) -> EntriesMut<'a, K, V> {
        // SAFETY: the caller promises it.
        unsafe { &mut (*self.bucket.contents()).table }.unsafe_iter()
    }

    pub(super) fn downgrade(self) -> Reading<'a, K, V> {
        let old = ManuallyDrop::new(self);
        // SAFETY: `old` is never dropped, so `held` has one owner and the write lock is not
        // released twice. If the raw `downgrade` below panics, no guard is left to unlock. That
        // follows lock_api, which assumes that a call that panics has released the lock.
        let (bucket, held) = (old.bucket, unsafe { ptr::read(&raw const old.held) });
        held.reattach(bucket.raw(), Access::Write);
        // SAFETY: this thread holds the write lock, and no `Writing` is left to release it.
        unsafe { bucket.raw().downgrade(GuardState::new()) };
        Reading { bucket, held: held.downgrade(bucket.raw()) }
    }

    /// Counts one insert for `len`. The bucket must be [dirty](super::count).
    #[inline]
    pub(super) fn record_insert(&self) {
        self.bucket.uncounted.add(1);
    }

    /// Counts one removal for `len`. The bucket must be [dirty](super::count).
    #[inline]
    pub(super) fn record_removal(&mut self) {
        self.bucket.uncounted.subtract(1);
        self.clear_tombstones_if_empty();
    }

    /// If the table is empty, clears its tombstones, which would use up reserved capacity.
    /// hashbrown's `drain` does that, and keeps the allocation.
    #[inline]
    pub(super) fn clear_tombstones_if_empty(&mut self) {
        if self.table.is_empty() && self.table.capacity() != self.full_capacity() {
            self.table.drain();
        }
    }
}

macro_rules! bucket_guard {
    ($name:ident, $access:ident, $unlock:ident) => {
        impl<K, V> Drop for $name<'_, K, V> {
            #[inline(always)]
            fn drop(&mut self) {
                self.held.reattach(self.bucket.raw(), Access::$access);
                // SAFETY: this guard holds the lock in that mode, and is not used again.
                unsafe { self.bucket.raw().$unlock(GuardState::new()) };
            }
        }

        impl<K, V> Deref for $name<'_, K, V> {
            type Target = Contents<K, V>;

            #[inline]
            fn deref(&self) -> &Contents<K, V> {
                // SAFETY: the lock is held.
                unsafe { &*self.bucket.contents() }
            }
        }
    };
}

bucket_guard!(Reading, Read, unlock_shared);
bucket_guard!(Writing, Write, unlock_exclusive);

impl<K, V> DerefMut for Writing<'_, K, V> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Contents<K, V> {
        // SAFETY: the lock is held, for writing.
        unsafe { &mut *self.bucket.contents() }
    }
}
