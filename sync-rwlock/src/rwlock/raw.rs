//! lock_api's traits for the rwlock. Each call also reports to the diagnostics (deadlock detection,
//! lock order, profiling) through `tag`, which does nothing unless one is enabled.
//!
//! SAFETY, for every `impl` here: a thread enters by an acquiring compare-and-swap, from a state
//! that shows no conflicting holder, or through a reader slot that every revocation of the bias
//! scans. It unlocks with Release. An upgrade or downgrade records the new hold no later than it
//! ends the old one. The timed methods fail only after their deadline. The [parent module](super)
//! has the full argument.

#![expect(clippy::undocumented_unsafe_blocks, reason = "one argument above covers them all")]

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use sync_raw::internal::hooks::{Mode, Tag, Tagged, Wait};
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::{GuardState, abort_on_unwind, const_fn, const_init};

use super::bias::Revocation;
use super::lock::{Lock, too_many_readers};
use super::release::{Ended, Fairness};
use super::state::*;

/// The lock of an [`RwLock`](crate::RwLock) or, if `RECURSIVE`, of a
/// [`RecursiveRwLock`](crate::RecursiveRwLock), without data.
#[repr(C)]
pub struct RawRwLock<const RECURSIVE: bool = false> {
    pub(crate) lock: Lock,
    pub(crate) tag: Tag,
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    const READ: Mode = if RECURSIVE { Mode::Recursive } else { Mode::Shared };

    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { lock: Lock::new(), tag: Tag::new() }
        }
    }

    #[inline]
    #[track_caller]
    fn take(&self, mode: Mode) -> GuardState {
        let wait = || self.lock.wait(mode, Deadline::NEVER);
        self.tag.acquire(mode, Wait::Unlimited, || self.lock.attempt(mode), wait);
        GuardState::new()
    }

    /// Calls `deadline`, which may read the clock, only if it has to wait.
    #[track_caller]
    fn take_by(&self, mode: Mode, deadline: impl FnOnce() -> Deadline) -> Option<GuardState> {
        let wait = || self.lock.wait(mode, deadline());
        self.tag.acquire(mode, Wait::Timed, || self.lock.attempt(mode), wait).then(GuardState::new)
    }

    #[inline]
    #[track_caller]
    fn try_take(&self, mode: Mode) -> Option<GuardState> {
        let holds = self.lock.attempt(mode) || self.lock.enter_past_stall(mode, Rank::Newcomer);
        self.tag.adopt(mode, holds).then(GuardState::new)
    }

    #[inline]
    fn end(&self, mode: Mode, fairness: Fairness) {
        let unlock = move || match mode {
            Mode::Shared | Mode::Recursive => self.lock.end_read(fairness),
            Mode::Upgradable => self.lock.end_upgradable(fairness),
            Mode::Exclusive | Mode::Upgrade => self.lock.end_write(fairness),
        };
        self.tag.release_by(mode, move || self.lock.holds_beside(mode), unlock);
    }

    /// Unlocks fairly and locks again, if another thread is waiting. lock_api requires that a bump
    /// returns with the lock or not at all, so a panic in between aborts.
    fn bump(&self, mode: Mode) {
        if self.lock.has_sleepers() || self.lock.has(WRITER_WAITING | UPGRADING) {
            abort_on_unwind(|| {
                self.end(mode, Fairness::Now);
                self.take(mode)
            });
        }
    }

    #[track_caller]
    fn downgrade_to(&self, mode: Mode) -> GuardState {
        let _released = self.tag.release(Mode::Exclusive);
        let downgrade = |state: State| state.without(WRITER).entered(mode);
        self.lock.release(Ended::Write, Fairness::Eventual, &downgrade);
        self.tag.adopt(mode, true);
        GuardState::new()
    }
}

impl<const RECURSIVE: bool> Tagged for RawRwLock<RECURSIVE> {
    fn tag(&self) -> &Tag {
        &self.tag
    }
}

impl<const RECURSIVE: bool> Default for RawRwLock<RECURSIVE> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const RECURSIVE: bool> fmt::Debug for RawRwLock<RECURSIVE> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seen = self.lock.load(Relaxed);
        let state = if seen.has(BIASED) { State(0) } else { seen };
        formatter
            .debug_struct("RawRwLock")
            .field("is_biased", &seen.has(BIASED))
            .field("state", &format_args!("{:#x}", state.without(OVERLAPS).0))
            .field("waiters", &format_args!("{:#x}", self.lock.flags.load(Relaxed)))
            .finish()
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLock for RawRwLock<RECURSIVE> {
    const INIT: Self = const_init!(Self::new());
    type SharedGuard = GuardState;
    type ExclusiveGuard = GuardState;

    #[inline]
    #[track_caller]
    fn lock_shared(&self) -> GuardState {
        self.take(Self::READ)
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared(&self) -> Option<GuardState> {
        self.try_take(Self::READ)
    }

    #[inline]
    unsafe fn unlock_shared(&self, _: GuardState) {
        self.end(Self::READ, Fairness::Eventual);
    }

    #[inline]
    #[track_caller]
    fn lock_exclusive(&self) -> GuardState {
        self.take(Mode::Exclusive)
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive(&self) -> Option<GuardState> {
        self.try_take(Mode::Exclusive)
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, _: GuardState) {
        self.end(Mode::Exclusive, Fairness::Eventual);
    }

    fn is_locked(&self) -> bool {
        // Reads in slots are not in the state, so revoke any bias first. If the lock is biased
        // again after that, readers have entered since the revocation.
        !self.lock.revoke(Revocation::IfUnread) || self.lock.load(Relaxed).has(HELD | BIASED)
    }

    fn is_locked_exclusive(&self) -> bool {
        self.lock.has(WRITER)
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockFair for RawRwLock<RECURSIVE> {
    unsafe fn unlock_shared_fair(&self, _: GuardState) {
        self.end(Self::READ, Fairness::Now);
    }

    unsafe fn unlock_exclusive_fair(&self, _: GuardState) {
        self.end(Mode::Exclusive, Fairness::Now);
    }

    unsafe fn bump_shared(&self, _: &mut GuardState) {
        self.bump(Self::READ);
    }

    unsafe fn bump_exclusive(&self, _: &mut GuardState) {
        self.bump(Mode::Exclusive);
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockDowngrade for RawRwLock<RECURSIVE> {
    #[track_caller]
    unsafe fn downgrade(&self, _: GuardState) -> GuardState {
        self.downgrade_to(Self::READ)
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockTimed for RawRwLock<RECURSIVE> {
    type Duration = Duration;
    type Instant = Instant;

    #[track_caller]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<GuardState> {
        self.take_by(Self::READ, || Deadline::after(timeout))
    }

    #[track_caller]
    fn try_lock_shared_until(&self, deadline: Instant) -> Option<GuardState> {
        self.take_by(Self::READ, || Deadline::at(deadline))
    }

    #[track_caller]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<GuardState> {
        self.take_by(Mode::Exclusive, || Deadline::after(timeout))
    }

    #[track_caller]
    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<GuardState> {
        self.take_by(Mode::Exclusive, || Deadline::at(deadline))
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgrade for RawRwLock<RECURSIVE> {
    type UpgradableGuard = GuardState;

    #[track_caller]
    fn lock_upgradable(&self) -> GuardState {
        self.take(Mode::Upgradable)
    }

    #[track_caller]
    fn try_lock_upgradable(&self) -> Option<GuardState> {
        self.try_take(Mode::Upgradable)
    }

    unsafe fn unlock_upgradable(&self, _: GuardState) {
        self.end(Mode::Upgradable, Fairness::Eventual);
    }

    #[track_caller]
    unsafe fn upgrade(&self, _: GuardState) -> GuardState {
        self.take(Mode::Upgrade)
    }

    #[track_caller]
    unsafe fn try_upgrade(&self, state: GuardState) -> Result<GuardState, GuardState> {
        self.try_take(Mode::Upgrade).ok_or(state)
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeFair for RawRwLock<RECURSIVE> {
    unsafe fn unlock_upgradable_fair(&self, _: GuardState) {
        self.end(Mode::Upgradable, Fairness::Now);
    }

    unsafe fn bump_upgradable(&self, _: &mut GuardState) {
        self.bump(Mode::Upgradable);
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeDowngrade for RawRwLock<RECURSIVE> {
    #[track_caller]
    unsafe fn downgrade_upgradable(&self, _: GuardState) -> GuardState {
        let count =
            |state: State| (state.readers() < MAX_READERS).then(|| state.entered(Self::READ));
        let is_counted = self.lock.try_update([Relaxed; 2], count).is_ok();
        // lock_api assumes that a call that panics has released the upgradable hold. So release it
        // before the panic below.
        self.end(Mode::Upgradable, Fairness::Eventual);
        if !self.tag.adopt(Self::READ, is_counted) {
            too_many_readers();
        }
        GuardState::new()
    }

    #[track_caller]
    unsafe fn downgrade_to_upgradable(&self, _: GuardState) -> GuardState {
        self.downgrade_to(Mode::Upgradable)
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeTimed for RawRwLock<RECURSIVE> {
    #[track_caller]
    fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<GuardState> {
        self.take_by(Mode::Upgradable, || Deadline::after(timeout))
    }

    #[track_caller]
    fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<GuardState> {
        self.take_by(Mode::Upgradable, || Deadline::at(deadline))
    }

    #[track_caller]
    unsafe fn try_upgrade_for(
        &self,
        state: GuardState,
        timeout: Duration,
    ) -> Result<GuardState, GuardState> {
        self.take_by(Mode::Upgrade, || Deadline::after(timeout)).ok_or(state)
    }

    #[track_caller]
    unsafe fn try_upgrade_until(
        &self,
        state: GuardState,
        deadline: Instant,
    ) -> Result<GuardState, GuardState> {
        self.take_by(Mode::Upgrade, || Deadline::at(deadline)).ok_or(state)
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;
    use crate::{RwLock, RwLockUpgradableReadGuard};

    #[test]
    fn one_read_guard_too_many_panics_and_lets_no_writer_in() {
        let raw = RawRwLock::new();
        raw.lock.state.store(MAX_READERS - 1, Relaxed);
        let lock = RwLock::from_raw(raw, ());
        let last = lock.read();
        let attempts: [&dyn Fn(); 4] = [
            &|| drop(lock.read()),
            &|| drop(lock.try_read()),
            &|| drop(lock.try_read_for(Duration::ZERO)),
            &|| drop(RwLockUpgradableReadGuard::downgrade(lock.upgradable_read())),
        ];
        for attempt in attempts {
            let panic = catch_unwind(AssertUnwindSafe(attempt)).unwrap_err();
            assert_eq!(panic.downcast_ref(), Some(&"too many read guards on one RwLock"));
            assert!(lock.try_write().is_none());
        }
        drop(last);
        assert!(lock.try_read().is_some() && lock.try_upgradable_read().is_some());
    }
}
