//! A share of the keys, under its own lock.
//!
//! The lock lets a reader pass a waiting writer, so that a thread can hold several read guards. A
//! thread that holds none does not use that right, so that readers cannot starve a writer.

use std::num::NonZero;
use std::ops::{Deref, DerefMut};
use std::thread;

use hashbrown::HashTable;
use lock_api::{RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard};
use once_cell::race::OnceNonZeroUsize;
use sync_raw::internal::sys;
use sync_rwlock::internal::is_wanted_by_writer;
use sync_rwlock::{RawRwLockRecursive, RecursiveRwLock};

use super::held::{self, Access, Held, MapId};

pub(super) type Table<K, V> = HashTable<(K, V)>;

/// The lock and the table's header fit one cache line, which is all that a lookup writes to.
#[repr(align(64))]
pub(super) struct Bucket<K, V> {
    table: RecursiveRwLock<Table<K, V>>,
    map: MapId,
}

pub(super) struct Reading<'a, K, V>(
    RwLockReadGuard<'a, RawRwLockRecursive, Table<K, V>>,
    #[expect(dead_code, reason = "kept for its drop")] Held,
);
pub(super) struct Writing<'a, K, V>(RwLockWriteGuard<'a, RawRwLockRecursive, Table<K, V>>, Held);

/// Sixteen for each core, rounded up to a power of two.
pub(super) fn count() -> usize {
    static CORES: OnceNonZeroUsize = OnceNonZeroUsize::new();
    let cores =
        CORES.get_or_init(|| thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN));
    sys::table_length((16 * cores.get()).max(32).next_power_of_two())
}

impl<K, V> Bucket<K, V> {
    pub(super) fn new(map: MapId, capacity: usize) -> Self {
        Self { table: RecursiveRwLock::new(Table::with_capacity(capacity)), map }
    }

    #[inline]
    #[track_caller]
    pub(super) fn read(&self) -> Reading<'_, K, V> {
        held::check_may_wait(self.map, Access::Read);
        let guard = if self.must_read_in_turn() { self.read_in_turn() } else { self.table.read() };
        Reading(guard, Held::new(self.map, Access::Read))
    }

    #[inline]
    fn must_read_in_turn(&self) -> bool {
        // SAFETY: the raw lock is only asked a question.
        is_wanted_by_writer(unsafe { self.table.raw() }) && !held::holds_any()
    }

    /// An upgradable reader lines up with the writers.
    #[cold]
    fn read_in_turn(&self) -> RwLockReadGuard<'_, RawRwLockRecursive, Table<K, V>> {
        RwLockUpgradableReadGuard::downgrade(self.table.upgradable_read())
    }

    #[inline]
    pub(super) fn try_read(&self) -> Option<Reading<'_, K, V>> {
        if self.must_read_in_turn() {
            return None;
        }
        Some(Reading(self.table.try_read()?, Held::new(self.map, Access::Read)))
    }

    #[inline]
    #[track_caller]
    pub(super) fn write(&self) -> Writing<'_, K, V> {
        held::check_may_wait(self.map, Access::Write);
        Writing(self.table.write(), Held::new(self.map, Access::Write))
    }

    #[inline]
    pub(super) fn try_write(&self) -> Option<Writing<'_, K, V>> {
        Some(Writing(self.table.try_write()?, Held::new(self.map, Access::Write)))
    }

    pub(super) fn into_table(self) -> Table<K, V> {
        self.table.into_inner()
    }
}

impl<'a, K, V> Writing<'a, K, V> {
    pub(super) fn downgrade(self) -> Reading<'a, K, V> {
        Reading(RwLockWriteGuard::downgrade(self.0), self.1.downgrade())
    }

    /// Makes room for one more entry. If `hash` panics, nothing has changed.
    #[inline]
    pub(super) fn make_room(&mut self, hash: impl Fn(&(K, V)) -> u64) {
        if self.len() == self.capacity() {
            // A table that is full of removed entries would be rehashed in place, which drops entries
            // if `hash` panics. Such a table is at most half used, so this copies it instead.
            let wanted = self.len() + 1;
            self.shrink_to(wanted, &hash);
            self.reserve(1, &hash);
        }
    }
}

impl<K, V> Deref for Reading<'_, K, V> {
    type Target = Table<K, V>;

    #[inline]
    fn deref(&self) -> &Table<K, V> {
        &self.0
    }
}

impl<K, V> Deref for Writing<'_, K, V> {
    type Target = Table<K, V>;

    #[inline]
    fn deref(&self) -> &Table<K, V> {
        &self.0
    }
}

impl<K, V> DerefMut for Writing<'_, K, V> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Table<K, V> {
        &mut self.0
    }
}
