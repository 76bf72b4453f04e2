//! A hold on a bucket that may move between threads, as rayon's items must.

use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::Relaxed;

use lock_api::{RwLockReadGuard, RwLockWriteGuard};
use sync_raw::internal::hooks::Mode;
use sync_rwlock::RawRwLock;
use sync_rwlock::internal::{attach, detach};

use super::bucket::{Contents, Reading, Writing};
use super::held::Holders;

pub(super) type DetachedRead<'a, K, V> =
    Detached<'a, RwLockReadGuard<'a, RawRwLock, Contents<K, V>>>;
pub(super) type DetachedWrite<'a, K, V> =
    Detached<'a, RwLockWriteGuard<'a, RawRwLock, Contents<K, V>>>;

/// It counts for its map, in place of its thread.
pub(super) struct Detached<'a, G> {
    guard: ManuallyDrop<G>,
    lock: &'a RawRwLock,
    mode: Mode,
    holders: &'a Holders,
}

impl<'a, G> Detached<'a, G> {
    fn new(guard: G, lock: &'a RawRwLock, mode: Mode, holders: &'a Holders) -> Self {
        holders.detached.fetch_add(1, Relaxed);
        detach(lock, mode);
        Self { guard: ManuallyDrop::new(guard), lock, mode, holders }
    }
}

impl<G> Drop for Detached<'_, G> {
    fn drop(&mut self) {
        attach(self.lock, self.mode);
        // SAFETY: it is not used again.
        unsafe { ManuallyDrop::drop(&mut self.guard) };
        self.holders.detached.fetch_sub(1, Relaxed);
    }
}

impl<'a, K, V> Reading<'a, K, V> {
    pub(super) fn detach(self, holders: &'a Holders) -> DetachedRead<'a, K, V> {
        // SAFETY: only the diagnostics are told anything through it.
        let lock = unsafe { RwLockReadGuard::rwlock(&self.guard).raw() };
        Detached::new(self.guard, lock, Mode::Shared, holders)
    }
}

impl<'a, K, V> Writing<'a, K, V> {
    pub(super) fn detach(self, holders: &'a Holders) -> DetachedWrite<'a, K, V> {
        // SAFETY: as above.
        let lock = unsafe { RwLockWriteGuard::rwlock(&self.guard).raw() };
        Detached::new(self.guard, lock, Mode::Exclusive, holders)
    }
}
