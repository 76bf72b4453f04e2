//! The raw reader-writer lock.
//!
//! SAFETY, for every `impl` here: each call goes to a lock that keeps the same promises.

#![expect(clippy::undocumented_unsafe_blocks, reason = "one argument above covers them all")]

use std::time::{Duration, Instant};

use sync_kit::internal::{Deadline, Wait, read_recursive_if, try_read_recursive_if};
use sync_kit::lock_api::{
    RawRwLock as _, RawRwLockDowngrade as _, RawRwLockFair as _, RawRwLockTimed as _,
    RawRwLockUpgrade as _, RawRwLockUpgradeDowngrade as _, RawRwLockUpgradeFair as _,
    RawRwLockUpgradeTimed as _,
};

use crate::forward::{GuardMarker, forward};

/// [`sync_kit::RawRwLock`], with the traits of lock_api 0.4.
#[derive(Debug)]
pub struct RawRwLock(sync_kit::RawRwLock);

unsafe impl lock_api::RawRwLock for RawRwLock {
    const INIT: Self = Self(sync_kit::RawRwLock::INIT);
    type GuardMarker = GuardMarker;

    forward! {
        locks lock_shared();
        tries try_lock_shared();
        gives_up unlock_shared();
        locks lock_exclusive();
        tries try_lock_exclusive();
        gives_up unlock_exclusive();
        asks is_locked();
        asks is_locked_exclusive();
    }
}

unsafe impl lock_api::RawRwLockFair for RawRwLock {
    forward! {
        gives_up unlock_shared_fair();
        gives_up unlock_exclusive_fair();
        bumps bump_shared();
        bumps bump_exclusive();
    }
}

unsafe impl lock_api::RawRwLockDowngrade for RawRwLock {
    forward! {
        gives_up downgrade();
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
        gives_up unlock_upgradable();
        gives_up upgrade();
        tries_to_trade try_upgrade();
    }
}

unsafe impl lock_api::RawRwLockUpgradeFair for RawRwLock {
    forward! {
        gives_up unlock_upgradable_fair();
        bumps bump_upgradable();
    }
}

unsafe impl lock_api::RawRwLockUpgradeDowngrade for RawRwLock {
    forward! {
        gives_up downgrade_upgradable();
        gives_up downgrade_to_upgradable();
    }
}

unsafe impl lock_api::RawRwLockUpgradeTimed for RawRwLock {
    forward! {
        tries try_lock_upgradable_for(timeout: Duration);
        tries try_lock_upgradable_until(deadline: Instant);
        tries_to_trade try_upgrade_for(timeout: Duration);
        tries_to_trade try_upgrade_until(deadline: Instant);
    }
}
