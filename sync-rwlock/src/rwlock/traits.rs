//! The rwlock as lock_api sees it.
//!
//! SAFETY, for every `impl` here: a hold is recorded in the writer mutex, the state or a slot, by
//! an exchange that acquires. It counts only once a later look at the others has found room, so two
//! that exclude each other never both do. It is let go with Release. An upgrade or downgrade
//! records the new hold no later than it ends the old. Timed forms fail only after their deadline.

#![expect(clippy::undocumented_unsafe_blocks, reason = "one argument above covers them all")]

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use sync_raw::internal::hooks::{self, Wait};
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::{GuardState, abort_on_unwind, const_init};

use super::raw::{RawRwLock, too_many_readers};
use super::release::{Fairness, Kept};
use super::state::*;

/// When a call gives up. It is worked out only once there is a wait.
#[derive(Clone, Copy)]
pub(crate) enum Limit {
    None,
    For(Duration),
    Until(Instant),
}

impl Limit {
    #[inline]
    pub(crate) fn deadline(self) -> Deadline {
        match self {
            Self::None => Deadline::NEVER,
            Self::For(timeout) => Deadline::after(timeout),
            Self::Until(deadline) => Deadline::at(deadline),
        }
    }

    #[inline]
    pub(crate) fn wait(self) -> Wait {
        if matches!(self, Self::None) { Wait::Unlimited } else { Wait::Timed }
    }
}

impl Mode {
    #[inline]
    fn watched(self) -> hooks::Mode {
        match self {
            Self::Write => hooks::Mode::Exclusive,
            Self::Upgradable => hooks::Mode::Upgradable,
        }
    }
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    const READ: hooks::Mode = if RECURSIVE { hooks::Mode::Recursive } else { hooks::Mode::Shared };

    #[inline]
    #[track_caller]
    fn read_until(&self, limit: Limit) -> Option<GuardState> {
        self.tag
            .acquire(
                Self::READ,
                limit.wait(),
                || self.attempt_read(Self::KIND),
                || self.wait_to_read(limit.deadline()),
            )
            .then(GuardState::new)
    }

    #[inline]
    #[track_caller]
    fn take_until(&self, mode: Mode, limit: Limit) -> Option<GuardState> {
        self.tag
            .acquire(
                mode.watched(),
                limit.wait(),
                || self.attempt(mode),
                || self.wait_to_take(mode, limit.deadline()),
            )
            .then(GuardState::new)
    }

    #[inline]
    #[track_caller]
    fn upgrade_until(&self, limit: Limit) -> Result<GuardState, GuardState> {
        let holds = self.tag.acquire(
            hooks::Mode::Upgrade,
            limit.wait(),
            || self.try_upgrade_now(),
            || self.wait_to_upgrade(limit.deadline()),
        );
        if holds { Ok(GuardState::new()) } else { Err(GuardState::new()) }
    }
}

#[inline]
fn bump_if<R>(is_awaited: bool, step_aside: impl FnOnce() -> R) {
    if is_awaited {
        abort_on_unwind(step_aside);
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLock for RawRwLock<RECURSIVE> {
    const INIT: Self = const_init!(Self::new());
    type SharedGuard = GuardState;
    type ExclusiveGuard = GuardState;

    #[inline]
    #[track_caller]
    fn lock_shared(&self) -> GuardState {
        self.read_until(Limit::None);
        GuardState::new()
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared(&self) -> Option<GuardState> {
        self.tag.adopt(Self::READ, self.try_read_as(Self::KIND)).then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock_shared(&self, _: GuardState) {
        self.tag.release(Self::READ);
        self.end_read();
    }

    #[inline]
    #[track_caller]
    fn lock_exclusive(&self) -> GuardState {
        self.take_until(Mode::Write, Limit::None);
        GuardState::new()
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive(&self) -> Option<GuardState> {
        self.tag.adopt(hooks::Mode::Exclusive, self.try_take(Mode::Write)).then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, _: GuardState) {
        self.tag.release(hooks::Mode::Exclusive);
        self.end_write();
    }

    #[inline]
    fn is_locked(&self) -> bool {
        is_held(self.unbiased_view())
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        has_writer(self.settled_view())
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockFair for RawRwLock<RECURSIVE> {
    #[inline]
    unsafe fn unlock_shared_fair(&self, _: GuardState) {
        self.tag.release(Self::READ);
        self.end_read_fairly();
    }

    #[inline]
    unsafe fn unlock_exclusive_fair(&self, _: GuardState) {
        self.tag.release(hooks::Mode::Exclusive);
        self.end_write_keeping(Kept::Nothing, Fairness::Now);
    }

    #[inline]
    unsafe fn bump_shared(&self, _: &mut GuardState) {
        bump_if(self.has_flag(WAITING_WRITERS | UPGRADING), || {
            self.tag.release(Self::READ);
            self.end_read_fairly();
            self.read_until(Limit::None)
        });
    }

    #[inline]
    unsafe fn bump_exclusive(&self, _: &mut GuardState) {
        bump_if(self.has_waiters(), || {
            self.tag.release(hooks::Mode::Exclusive);
            self.end_write_keeping(Kept::Nothing, Fairness::Now);
            self.take_until(Mode::Write, Limit::None)
        });
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockDowngrade for RawRwLock<RECURSIVE> {
    #[inline]
    #[track_caller]
    unsafe fn downgrade(&self, _: GuardState) -> GuardState {
        self.tag.release(hooks::Mode::Exclusive);
        self.end_write_keeping(Kept::Read, Fairness::Eventual);
        self.tag.adopt(Self::READ, true);
        GuardState::new()
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockTimed for RawRwLock<RECURSIVE> {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    #[track_caller]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<GuardState> {
        self.read_until(Limit::For(timeout))
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_until(&self, deadline: Instant) -> Option<GuardState> {
        self.read_until(Limit::Until(deadline))
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<GuardState> {
        self.take_until(Mode::Write, Limit::For(timeout))
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<GuardState> {
        self.take_until(Mode::Write, Limit::Until(deadline))
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgrade for RawRwLock<RECURSIVE> {
    type UpgradableGuard = GuardState;

    #[inline]
    #[track_caller]
    fn lock_upgradable(&self) -> GuardState {
        self.take_until(Mode::Upgradable, Limit::None);
        GuardState::new()
    }

    #[inline]
    #[track_caller]
    fn try_lock_upgradable(&self) -> Option<GuardState> {
        self.tag
            .adopt(hooks::Mode::Upgradable, self.try_take(Mode::Upgradable))
            .then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock_upgradable(&self, _: GuardState) {
        self.tag.release(hooks::Mode::Upgradable);
        self.end_upgradable(Fairness::Eventual);
    }

    #[inline]
    #[track_caller]
    unsafe fn upgrade(&self, _: GuardState) -> GuardState {
        let (Ok(state) | Err(state)) = self.upgrade_until(Limit::None);
        state
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade(&self, state: GuardState) -> Result<GuardState, GuardState> {
        if self.tag.adopt(hooks::Mode::Upgrade, self.try_upgrade_now()) {
            Ok(state)
        } else {
            Err(state)
        }
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeFair for RawRwLock<RECURSIVE> {
    #[inline]
    unsafe fn unlock_upgradable_fair(&self, _: GuardState) {
        self.tag.release(hooks::Mode::Upgradable);
        self.end_upgradable(Fairness::Now);
    }

    #[inline]
    unsafe fn bump_upgradable(&self, _: &mut GuardState) {
        bump_if(self.has_flag(WAITING_WRITERS | DISOWNED | ASIDE), || {
            self.tag.release(hooks::Mode::Upgradable);
            self.end_upgradable(Fairness::Now);
            self.take_until(Mode::Upgradable, Limit::None)
        });
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeDowngrade for RawRwLock<RECURSIVE> {
    #[inline]
    #[track_caller]
    unsafe fn downgrade_upgradable(&self, _: GuardState) -> GuardState {
        let count = |state| (readers(state) < MAX_READERS).then_some(state + ONE_READER);
        let is_counted = self.state.try_update(Relaxed, Relaxed, count).is_ok();
        // lock_api takes a call that panics to have let go.
        self.tag.release(hooks::Mode::Upgradable);
        self.end_upgradable(Fairness::Eventual);
        if !self.tag.adopt(Self::READ, is_counted) {
            too_many_readers();
        }
        GuardState::new()
    }

    #[inline]
    #[track_caller]
    unsafe fn downgrade_to_upgradable(&self, _: GuardState) -> GuardState {
        self.tag.release(hooks::Mode::Exclusive);
        self.end_write_keeping(Kept::Upgradable, Fairness::Eventual);
        self.tag.adopt(hooks::Mode::Upgradable, true);
        GuardState::new()
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeTimed for RawRwLock<RECURSIVE> {
    #[inline]
    #[track_caller]
    fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<GuardState> {
        self.take_until(Mode::Upgradable, Limit::For(timeout))
    }

    #[inline]
    #[track_caller]
    fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<GuardState> {
        self.take_until(Mode::Upgradable, Limit::Until(deadline))
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade_for(
        &self,
        _: GuardState,
        timeout: Duration,
    ) -> Result<GuardState, GuardState> {
        self.upgrade_until(Limit::For(timeout))
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade_until(
        &self,
        _: GuardState,
        deadline: Instant,
    ) -> Result<GuardState, GuardState> {
        self.upgrade_until(Limit::Until(deadline))
    }
}
