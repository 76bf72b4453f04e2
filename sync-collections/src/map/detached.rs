//! A hold on a bucket that may move between threads, as rayon's items must.

use std::sync::atomic::Ordering::Relaxed;

use lock_api::RawRwLock as _;
use sync_raw::internal::GuardState;
use sync_raw::internal::hooks::Mode;
use sync_rwlock::internal::{attach, detach};

use super::bucket::{Bucket, Reading, Writing};
use super::held::{Access, Holders};

/// It counts for its map, in place of its thread.
pub(super) struct Detached<'a, K, V> {
    bucket: &'a Bucket<K, V>,
    access: Access,
    holders: &'a Holders,
}

impl Access {
    fn mode(self) -> Mode {
        match self {
            Self::Read => Mode::Shared,
            Self::Write => Mode::Exclusive,
        }
    }
}

impl<'a, K, V> Detached<'a, K, V> {
    /// Takes over a hold that has no guard.
    fn new(bucket: &'a Bucket<K, V>, access: Access, holders: &'a Holders) -> Self {
        holders.detached.fetch_add(1, Relaxed);
        detach(bucket.raw(), access.mode());
        Self { bucket, access, holders }
    }
}

impl<K, V> Drop for Detached<'_, K, V> {
    fn drop(&mut self) {
        let lock = self.bucket.raw();
        attach(lock, self.access.mode());
        // SAFETY: this stands for that hold, and ends here.
        unsafe {
            match self.access {
                Access::Read => lock.unlock_shared(GuardState::new()),
                Access::Write => lock.unlock_exclusive(GuardState::new()),
            }
        }
        self.holders.detached.fetch_sub(1, Relaxed);
    }
}

impl<'a, K, V> Reading<'a, K, V> {
    pub(super) fn detach(self, holders: &'a Holders) -> Detached<'a, K, V> {
        let bucket = self.bucket;
        self.forget();
        Detached::new(bucket, Access::Read, holders)
    }
}

impl<'a, K, V> Writing<'a, K, V> {
    pub(super) fn detach(self, holders: &'a Holders) -> Detached<'a, K, V> {
        let bucket = self.bucket;
        self.forget();
        Detached::new(bucket, Access::Write, holders)
    }
}
