//! The rwlock as lock_api sees it.
//!
//! SAFETY, for every `impl` here: the lock is taken only by an exchange, with Acquire, on a state in
//! which the holders leave room, or by admission when a write lock ends. It is let go with Release.
//! Upgrades and downgrades are one exchange. Timed forms fail only after their deadline.

#![expect(clippy::undocumented_unsafe_blocks, reason = "one argument above covers them all")]

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use sync_raw::deadline::Deadline;
use sync_raw::{GuardState, abort_on_unwind, const_init};

use super::raw::{Admit, RawRwLock, too_many_readers};
use super::state::*;

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    #[inline]
    #[track_caller]
    pub(crate) fn read_until(&self, deadline: impl FnOnce() -> Deadline) -> Option<GuardState> {
        (self.attempt_read() || self.wait_to_read(deadline())).then(GuardState::new)
    }

    #[inline]
    pub(crate) fn write_until(&self, deadline: impl FnOnce() -> Deadline) -> Option<GuardState> {
        self.take_until(Mode::Write, deadline)
    }

    #[inline]
    fn take_until(&self, mode: Mode, deadline: impl FnOnce() -> Deadline) -> Option<GuardState> {
        (self.attempt(mode) || self.wait_to_take(mode, deadline())).then(GuardState::new)
    }

    #[inline]
    fn upgrade_until(&self, deadline: impl FnOnce() -> Deadline) -> Result<GuardState, GuardState> {
        if self.try_upgrade_now() || self.wait_to_upgrade(deadline()) {
            Ok(GuardState::new())
        } else {
            Err(GuardState::new())
        }
    }

    /// Runs `step_aside` if any of `waiters` is set.
    #[inline]
    fn bump_for<R>(&self, waiters: u64, step_aside: impl FnOnce() -> R) {
        if self.state.load(Relaxed) & waiters != 0 {
            abort_on_unwind(step_aside);
        }
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLock for RawRwLock<RECURSIVE> {
    const INIT: Self = const_init!(Self::new());
    type SharedGuard = GuardState;
    type ExclusiveGuard = GuardState;

    #[inline]
    #[track_caller]
    fn lock_shared(&self) -> GuardState {
        self.read_until(|| Deadline::NEVER);
        GuardState::new()
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared(&self) -> Option<GuardState> {
        self.try_read().then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock_shared(&self, _: GuardState) {
        self.end_read();
    }

    #[inline]
    fn lock_exclusive(&self) -> GuardState {
        self.write_until(|| Deadline::NEVER);
        GuardState::new()
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<GuardState> {
        self.try_take(Mode::Write).then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, _: GuardState) {
        self.end_write(0, Admit::IfHungry);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        is_held(self.state.load(Relaxed))
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        self.state.load(Relaxed) & WRITER != 0
    }
}

// Nobody can overtake a head that sleeps, so only a write unlock has anything to add to be fair.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockFair for RawRwLock<RECURSIVE> {
    #[inline]
    unsafe fn unlock_shared_fair(&self, _: GuardState) {
        self.end_read();
    }

    #[inline]
    unsafe fn unlock_exclusive_fair(&self, _: GuardState) {
        self.end_write(0, Admit::Always);
    }

    #[inline]
    unsafe fn bump_shared(&self, _: &mut GuardState) {
        self.bump_for(WAITING_WRITERS | UPGRADING, || {
            self.end_read();
            self.read_until(|| Deadline::NEVER)
        });
    }

    #[inline]
    unsafe fn bump_exclusive(&self, _: &mut GuardState) {
        self.bump_for(WAITING_WRITERS | HEAD | QUEUED_READERS, || {
            self.end_write(0, Admit::Always);
            self.write_until(|| Deadline::NEVER)
        });
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockDowngrade for RawRwLock<RECURSIVE> {
    #[inline]
    unsafe fn downgrade(&self, _: GuardState) -> GuardState {
        // The next writer has to wait for this reader anyway.
        self.end_write(ONE_READER, Admit::Always);
        GuardState::new()
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockTimed for RawRwLock<RECURSIVE> {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    #[track_caller]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<GuardState> {
        self.read_until(|| Deadline::after(timeout))
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_until(&self, deadline: Instant) -> Option<GuardState> {
        self.read_until(|| Deadline::at(deadline))
    }

    #[inline]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<GuardState> {
        self.write_until(|| Deadline::after(timeout))
    }

    #[inline]
    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<GuardState> {
        self.write_until(|| Deadline::at(deadline))
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgrade for RawRwLock<RECURSIVE> {
    type UpgradableGuard = GuardState;

    #[inline]
    fn lock_upgradable(&self) -> GuardState {
        self.take_until(Mode::Upgradable, || Deadline::NEVER);
        GuardState::new()
    }

    #[inline]
    fn try_lock_upgradable(&self) -> Option<GuardState> {
        self.try_take(Mode::Upgradable).then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock_upgradable(&self, _: GuardState) {
        self.end_upgradable();
    }

    #[inline]
    unsafe fn upgrade(&self, _: GuardState) -> GuardState {
        let (Ok(state) | Err(state)) = self.upgrade_until(|| Deadline::NEVER);
        state
    }

    #[inline]
    unsafe fn try_upgrade(&self, state: GuardState) -> Result<GuardState, GuardState> {
        if self.try_upgrade_now() { Ok(state) } else { Err(state) }
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeFair for RawRwLock<RECURSIVE> {
    #[inline]
    unsafe fn unlock_upgradable_fair(&self, _: GuardState) {
        self.end_upgradable();
    }

    #[inline]
    unsafe fn bump_upgradable(&self, _: &mut GuardState) {
        self.bump_for(WAITING_WRITERS | HEAD, || {
            self.end_upgradable();
            self.take_until(Mode::Upgradable, || Deadline::NEVER)
        });
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeDowngrade for RawRwLock<RECURSIVE> {
    #[inline]
    unsafe fn downgrade_upgradable(&self, _: GuardState) -> GuardState {
        let count = |state| (readers(state) < MAX_READERS).then_some(state + ONE_READER);
        let is_counted = self.state.try_update(Relaxed, Relaxed, count).is_ok();
        // lock_api takes a call that panics to have let go.
        self.end_upgradable();
        if !is_counted {
            too_many_readers();
        }
        GuardState::new()
    }

    #[inline]
    unsafe fn downgrade_to_upgradable(&self, _: GuardState) -> GuardState {
        self.end_write(UPGRADABLE, Admit::Always);
        GuardState::new()
    }
}

unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeTimed for RawRwLock<RECURSIVE> {
    #[inline]
    fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<GuardState> {
        self.take_until(Mode::Upgradable, || Deadline::after(timeout))
    }

    #[inline]
    fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<GuardState> {
        self.take_until(Mode::Upgradable, || Deadline::at(deadline))
    }

    #[inline]
    unsafe fn try_upgrade_for(
        &self,
        _: GuardState,
        timeout: Duration,
    ) -> Result<GuardState, GuardState> {
        self.upgrade_until(|| Deadline::after(timeout))
    }

    #[inline]
    unsafe fn try_upgrade_until(
        &self,
        _: GuardState,
        deadline: Instant,
    ) -> Result<GuardState, GuardState> {
        self.upgrade_until(|| Deadline::at(deadline))
    }
}
