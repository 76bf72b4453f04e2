//! The raw reader-writer lock.
//!
//! SAFETY, for every `impl` here: each call goes to a lock that keeps the same promises.

#![expect(clippy::undocumented_unsafe_blocks, reason = "one argument above covers them all")]

use std::time::{Duration, Instant};

use sync_raw::internal::hooks::Wait;
use sync_raw::internal::wait::Deadline;
use sync_raw::lock_api::{
    RawRwLock as _, RawRwLockDowngrade as _, RawRwLockFair as _, RawRwLockTimed as _,
    RawRwLockUpgrade as _, RawRwLockUpgradeDowngrade as _, RawRwLockUpgradeFair as _,
    RawRwLockUpgradeTimed as _,
};
use sync_rwlock::internal::{read_recursive_if, try_read_recursive_if};

use crate::forward::{GuardMarker, forward};

/// [`sync_rwlock::RawRwLock`], with the traits of lock_api 0.4.
#[derive(Debug)]
pub struct RawRwLock(sync_rwlock::RawRwLock);

unsafe impl lock_api::RawRwLock for RawRwLock {
    const INIT: Self = Self(sync_rwlock::RawRwLock::INIT);
    type GuardMarker = GuardMarker;

    forward! {
        locks lock_shared();
        tries try_lock_shared();
        releases unlock_shared();
        locks lock_exclusive();
        tries try_lock_exclusive();
        releases unlock_exclusive();
        queries is_locked();
        queries is_locked_exclusive();
    }
}

unsafe impl lock_api::RawRwLockFair for RawRwLock {
    forward! {
        releases unlock_shared_fair();
        releases unlock_exclusive_fair();
        bumps bump_shared();
        bumps bump_exclusive();
    }
}

unsafe impl lock_api::RawRwLockDowngrade for RawRwLock {
    forward! {
        releases downgrade();
    }
}

unsafe impl lock_api::RawRwLockTimed for RawRwLock {
    type Duration = Duration;
    type Instant = Instant;

    forward! {
        tries try_lock_shared_for(timeout: Duration);
        tries try_lock_shared_until(deadline: Instant);
        tries try_lock_exclusive_for(timeout: Duration);
        tries try_lock_exclusive_until(deadline: Instant);
    }
}

unsafe impl lock_api::RawRwLockRecursive for RawRwLock {
    #[inline]
    #[track_caller]
    fn lock_shared_recursive(&self) {
        read_recursive_if(&self.0, || true, Wait::Unlimited, || Deadline::NEVER);
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_recursive(&self) -> bool {
        try_read_recursive_if(&self.0, || true)
    }
}

unsafe impl lock_api::RawRwLockRecursiveTimed for RawRwLock {
    #[inline]
    #[track_caller]
    fn try_lock_shared_recursive_for(&self, timeout: Duration) -> bool {
        read_recursive_if(&self.0, || true, Wait::Timed, || Deadline::after(timeout))
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_recursive_until(&self, deadline: Instant) -> bool {
        read_recursive_if(&self.0, || true, Wait::Timed, || Deadline::at(deadline))
    }
}

unsafe impl lock_api::RawRwLockUpgrade for RawRwLock {
    forward! {
        locks lock_upgradable();
        tries try_lock_upgradable();
        releases unlock_upgradable();
        releases upgrade();
        tries_to_upgrade try_upgrade();
    }
}

unsafe impl lock_api::RawRwLockUpgradeFair for RawRwLock {
    forward! {
        releases unlock_upgradable_fair();
        bumps bump_upgradable();
    }
}

unsafe impl lock_api::RawRwLockUpgradeDowngrade for RawRwLock {
    forward! {
        releases downgrade_upgradable();
        releases downgrade_to_upgradable();
    }
}

unsafe impl lock_api::RawRwLockUpgradeTimed for RawRwLock {
    forward! {
        tries try_lock_upgradable_for(timeout: Duration);
        tries try_lock_upgradable_until(deadline: Instant);
        tries_to_upgrade try_upgrade_for(timeout: Duration);
        tries_to_upgrade try_upgrade_until(deadline: Instant);
    }
}
