//! A range of [positions](super::hash), and a hash table of the keys in it, under one lock.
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

use super::count::Uncounted;
use super::held::{Access, Held, Holders};

pub(super) type Table<K, V> = HashTable<(K, V)>;
pub(super) type Entries<'a, K, V> = hash_table::Iter<'a, (K, V)>;
pub(super) type EntriesMut<'a, K, V> = hash_table::UnsafeIter<'a, (K, V)>;

/// What a write that had to wait adds to its bucket's contention. Every other write takes one away.
const COLLISION: u16 = 512;
/// From here on the bucket should be split. It gets here if more than one write in 512 keeps having to wait.
const CONTENDED: u16 = sys::long_run(16) as u16 * COLLISION - COLLISION / 2;

/// It fills one cache line, which is all that a lookup writes to.
#[repr(align(64))]
pub(super) struct Bucket<K, V> {
    lock: RwLock<Contents<K, V>>,
    pub(super) uncounted: Uncounted,
}

pub(super) struct Contents<K, V> {
    pub(super) table: Table<K, V>,
    /// The last position of its range. A split lowers it. The first position never changes.
    pub(super) last: u32,
    pub(super) contention: u16,
    /// Whether its room was asked for. If so it is not split for contention, which would allocate.
    pub(super) is_reserved: bool,
    /// Whether the directory has yet to learn where the table is.
    pub(super) lacks_hint: bool,
}

/// A read of a bucket. Unlike lock_api's guards these are only pointers, and so stay in registers.
pub(super) struct Reading<'a, K, V> {
    pub(super) bucket: &'a Bucket<K, V>,
    pub(super) held: Held,
}

/// A write of a bucket. With a third word an `Entry` would be copied through memory.
pub(super) struct Writing<'a, K, V> {
    pub(super) bucket: &'a Bucket<K, V>,
    pub(super) held: Held,
}

// SAFETY: a shared reference to either gives only `&K` and `&V`.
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
        // SAFETY: each hold that is taken through it gets a guard, which alone ends it.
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

    #[inline(always)]
    #[track_caller]
    pub(super) fn write(&self, holders: &Holders) -> Writing<'_, K, V> {
        let has_collided = write_noting_collision(self.raw());
        let mut own = Writing { bucket: self, held: holders.enter(self.raw(), Access::Write) };
        if has_collided {
            own.contention = own.contention.saturating_add(COLLISION);
        } else if own.contention > 0 {
            own.contention -= 1;
        }
        own
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_write(&self, holders: &Holders) -> Option<Writing<'_, K, V>> {
        self.raw().try_lock_exclusive()?;
        Some(Writing { bucket: self, held: holders.enter(self.raw(), Access::Write) })
    }

    /// To read through it the bucket must be locked, or out of all writers' reach.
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

    /// How many entries the table takes if no removed one has left a tombstone.
    pub(super) fn full_capacity(&self) -> usize {
        self.table.num_buckets() - self.table.num_buckets().div_ceil(8)
    }
}

impl<'a, K, V> Reading<'a, K, V> {
    /// # Safety
    ///
    /// The bucket stays locked while the iterator or an item is in use.
    pub(super) unsafe fn entries(&mut self) -> Entries<'a, K, V> {
        // SAFETY: the caller promises it.
        unsafe { &(*self.bucket.contents()).table }.iter()
    }
}

impl<'a, K, V> Writing<'a, K, V> {
    /// # Safety
    ///
    /// The bucket stays locked, and its table untouched, while the iterator or an item is in use.
    pub(super) unsafe fn entries(&mut self) -> EntriesMut<'a, K, V> {
        // SAFETY: the caller promises it.
        unsafe { &mut (*self.bucket.contents()).table }.unsafe_iter()
    }

    pub(super) fn downgrade(self) -> Reading<'a, K, V> {
        let old = ManuallyDrop::new(self);
        // SAFETY: the original is not dropped, so the write has no other guard. A downgrade that panics has let go.
        let (bucket, held) = (old.bucket, unsafe { ptr::read(&raw const old.held) });
        held.bring_back(bucket.raw(), Access::Write);
        // SAFETY: as above.
        unsafe { bucket.raw().downgrade(GuardState::new()) };
        Reading { bucket, held: held.downgrade(bucket.raw()) }
    }

    #[inline]
    pub(super) fn note_insert(&self) {
        self.bucket.uncounted.add(1);
    }

    #[inline]
    pub(super) fn note_removal(&mut self) {
        self.bucket.uncounted.subtract(1);
        self.sweep_if_empty();
    }

    /// Wipes out the tombstones of removed entries, which would take up room that was reserved.
    #[inline]
    pub(super) fn sweep_if_empty(&mut self) {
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
                self.held.bring_back(self.bucket.raw(), Access::$access);
                // SAFETY: this stands for that hold, and ends here.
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
