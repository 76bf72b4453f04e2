//! The simplified rwlocks. As in the real ones, a waiting writer or upgrade blocks new readers, so
//! a second read on one thread can deadlock here too.

#![expect(
    clippy::undocumented_unsafe_blocks,
    reason = "each call passes on its mode, and `Holds::admit` excludes"
)]

use std::fmt;
use std::time::{Duration, Instant};

use lock_api::{
    RawRwLockDowngrade, RawRwLockFair, RawRwLockTimed, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
    RawRwLockUpgradeFair, RawRwLockUpgradeTimed,
};

use super::caller::time_out;
use super::object::Object;
use crate::const_init;
use crate::hooks::{Mode, Wait};
use crate::raw_mutex::GuardState;
use crate::wait::Deadline;

#[derive(Debug, Default)]
struct Holds {
    readers: usize,
    /// This and `upgradables` are each at most one.
    writers: usize,
    upgradables: usize,
    waiting_writers: usize,
    waiting_upgrades: usize,
}

impl Holds {
    fn admit(&self, mode: Mode) -> bool {
        let blockers =
            if self.upgradables > 0 { self.waiting_upgrades } else { self.waiting_writers };
        self.writers == 0
            && match mode {
                Mode::Shared => blockers == 0,
                Mode::Recursive => blockers == 0 || self.readers > 0,
                Mode::Upgradable => self.upgradables == 0 && blockers == 0,
                Mode::Exclusive => self.upgradables == 0 && self.readers == 0,
                Mode::Upgrade => self.readers == 0,
            }
    }

    fn enter(&mut self, mode: Mode) {
        *self.held(mode) += 1;
        if matches!(mode, Mode::Upgrade) {
            self.upgradables = 0;
        }
    }

    fn held(&mut self, mode: Mode) -> &mut usize {
        match mode {
            Mode::Shared | Mode::Recursive => &mut self.readers,
            Mode::Upgradable => &mut self.upgradables,
            Mode::Exclusive | Mode::Upgrade => &mut self.writers,
        }
    }

    fn waiting(&mut self, mode: Mode) -> &mut usize {
        if matches!(mode, Mode::Upgrade) {
            &mut self.waiting_upgrades
        } else {
            &mut self.waiting_writers
        }
    }
}

#[derive(Debug, Default)]
struct Lock(Object<Holds>);

impl Lock {
    #[track_caller]
    fn take(&self, mode: Mode, deadline: Deadline) -> Option<GuardState> {
        let admits = |holds: &Holds| holds.admit(mode);
        let enter = |holds: &mut Holds| holds.enter(mode);
        let blocks_readers = matches!(mode, Mode::Exclusive | Mode::Upgrade);
        let holds = match deadline {
            Deadline::NEVER if blocks_readers => {
                // Take a step even if the writer has to wait. Its waiting blocks new readers, so
                // loom must try it both before and after a reader's step.
                self.0.announce();
                self.0.step();
                if admits(&self.0.state()) {
                    self.0.change(enter);
                } else {
                    self.blocking_readers(mode, || self.0.take(admits, enter));
                }
                true
            }
            Deadline::NEVER => {
                self.0.take(admits, enter);
                true
            }
            _ => {
                let attempt = || self.0.try_take(admits, enter);
                attempt()
                    || blocks_readers
                        && deadline != Deadline::PAST
                        && self.blocking_readers(mode, attempt)
            }
        };
        if !holds {
            time_out(deadline);
        }
        holds.then(GuardState::new)
    }

    /// Runs `wait` with the caller counted as a waiting writer or upgrade, which blocks new
    /// readers.
    fn blocking_readers<R>(&self, mode: Mode, wait: impl FnOnce() -> R) -> R {
        *self.0.state().waiting(mode) += 1;
        let result = wait();
        self.0.change(|holds| *holds.waiting(mode) -= 1);
        result
    }

    /// If a thread is waiting, releases the caller's hold and takes it again.
    #[track_caller]
    fn bump(&self, mode: Mode) {
        let has_waiting_writer = self.0.query().waiting_writers > 0;
        if has_waiting_writer || self.0.has_blocked() {
            self.end(mode);
            self.wait_for(mode);
        }
    }

    #[track_caller]
    fn wait_for(&self, mode: Mode) -> GuardState {
        self.take(mode, Deadline::NEVER);
        GuardState::new()
    }

    #[track_caller]
    fn end(&self, mode: Mode) {
        self.0.release(|holds| *holds.held(mode) -= 1);
    }

    #[track_caller]
    fn downgrade(&self, from: Mode, to: Mode) -> GuardState {
        self.0.release(|holds| {
            *holds.held(from) -= 1;
            *holds.held(to) += 1;
        });
        GuardState::new()
    }
}

#[derive(Debug, Default)]
pub struct RawRwLock<const RECURSIVE: bool = false>(Lock);

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    const READ: Mode = if RECURSIVE { Mode::Recursive } else { Mode::Shared };
}

#[derive(Debug, Default)]
pub struct RawShardedRwLock(Lock);

impl RawShardedRwLock {
    const READ: Mode = Mode::Shared;
}

pub struct ShardedReadState(GuardState);

impl fmt::Debug for ShardedReadState {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ShardedReadState").finish_non_exhaustive()
    }
}

macro_rules! reads_and_writes {
    ([$($generics:tt)*] $lock:ty, $read_state:ty, $wrap:expr) => {
        unsafe impl<$($generics)*> lock_api::RawRwLock for $lock {
            const INIT: Self = const_init!(Self::default());
            type SharedGuard = $read_state;
            type ExclusiveGuard = GuardState;

            fn lock_shared(&self) -> $read_state {
                $wrap(self.0.wait_for(Self::READ))
            }

            fn try_lock_shared(&self) -> Option<$read_state> {
                self.0.take(Self::READ, Deadline::PAST).map($wrap)
            }

            unsafe fn unlock_shared(&self, _: $read_state) {
                self.0.end(Self::READ);
            }

            fn lock_exclusive(&self) -> GuardState {
                self.0.wait_for(Mode::Exclusive)
            }

            fn try_lock_exclusive(&self) -> Option<GuardState> {
                self.0.take(Mode::Exclusive, Deadline::PAST)
            }

            unsafe fn unlock_exclusive(&self, _: GuardState) {
                self.0.end(Mode::Exclusive);
            }

            fn is_locked(&self) -> bool {
                !self.0.0.query().admit(Mode::Exclusive)
            }

            fn is_locked_exclusive(&self) -> bool {
                self.0.0.query().writers > 0
            }
        }

        unsafe impl<$($generics)*> RawRwLockTimed for $lock {
            type Duration = Duration;
            type Instant = Instant;

            fn try_lock_shared_for(&self, timeout: Duration) -> Option<$read_state> {
                self.0.take(Self::READ, Deadline::after(timeout)).map($wrap)
            }

            fn try_lock_shared_until(&self, deadline: Instant) -> Option<$read_state> {
                self.0.take(Self::READ, Deadline::at(deadline)).map($wrap)
            }

            fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<GuardState> {
                self.0.take(Mode::Exclusive, Deadline::after(timeout))
            }

            fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<GuardState> {
                self.0.take(Mode::Exclusive, Deadline::at(deadline))
            }
        }
    };
}

reads_and_writes!([const RECURSIVE: bool] RawRwLock<RECURSIVE>, GuardState, std::convert::identity);
reads_and_writes!([] RawShardedRwLock, ShardedReadState, ShardedReadState);

unsafe impl<const RECURSIVE: bool> RawRwLockFair for RawRwLock<RECURSIVE> {
    unsafe fn unlock_shared_fair(&self, _: GuardState) {
        self.0.end(Self::READ);
    }

    unsafe fn bump_shared(&self, _: &mut GuardState) {
        self.0.bump(Self::READ);
    }

    unsafe fn bump_exclusive(&self, _: &mut GuardState) {
        self.0.bump(Mode::Exclusive);
    }

    unsafe fn unlock_exclusive_fair(&self, _: GuardState) {
        self.0.end(Mode::Exclusive);
    }
}

unsafe impl<const RECURSIVE: bool> RawRwLockDowngrade for RawRwLock<RECURSIVE> {
    unsafe fn downgrade(&self, _: GuardState) -> GuardState {
        self.0.downgrade(Mode::Exclusive, Self::READ)
    }
}

unsafe impl<const RECURSIVE: bool> RawRwLockUpgrade for RawRwLock<RECURSIVE> {
    type UpgradableGuard = GuardState;

    fn lock_upgradable(&self) -> GuardState {
        self.0.wait_for(Mode::Upgradable)
    }

    fn try_lock_upgradable(&self) -> Option<GuardState> {
        self.0.take(Mode::Upgradable, Deadline::PAST)
    }

    unsafe fn unlock_upgradable(&self, _: GuardState) {
        self.0.end(Mode::Upgradable);
    }

    unsafe fn upgrade(&self, _: GuardState) -> GuardState {
        self.0.wait_for(Mode::Upgrade)
    }

    unsafe fn try_upgrade(&self, state: GuardState) -> Result<GuardState, GuardState> {
        self.0.take(Mode::Upgrade, Deadline::PAST).ok_or(state)
    }
}

unsafe impl<const RECURSIVE: bool> RawRwLockUpgradeFair for RawRwLock<RECURSIVE> {
    unsafe fn bump_upgradable(&self, _: &mut GuardState) {
        self.0.bump(Mode::Upgradable);
    }

    unsafe fn unlock_upgradable_fair(&self, _: GuardState) {
        self.0.end(Mode::Upgradable);
    }
}

unsafe impl<const RECURSIVE: bool> RawRwLockUpgradeDowngrade for RawRwLock<RECURSIVE> {
    unsafe fn downgrade_upgradable(&self, _: GuardState) -> GuardState {
        self.0.downgrade(Mode::Upgradable, Self::READ)
    }

    unsafe fn downgrade_to_upgradable(&self, _: GuardState) -> GuardState {
        self.0.downgrade(Mode::Exclusive, Mode::Upgradable)
    }
}

unsafe impl<const RECURSIVE: bool> RawRwLockUpgradeTimed for RawRwLock<RECURSIVE> {
    fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<GuardState> {
        self.0.take(Mode::Upgradable, Deadline::after(timeout))
    }

    fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<GuardState> {
        self.0.take(Mode::Upgradable, Deadline::at(deadline))
    }

    unsafe fn try_upgrade_for(
        &self,
        state: GuardState,
        timeout: Duration,
    ) -> Result<GuardState, GuardState> {
        self.0.take(Mode::Upgrade, Deadline::after(timeout)).ok_or(state)
    }

    unsafe fn try_upgrade_until(
        &self,
        state: GuardState,
        deadline: Instant,
    ) -> Result<GuardState, GuardState> {
        self.0.take(Mode::Upgrade, Deadline::at(deadline)).ok_or(state)
    }
}

// The functions of the real rwlock that the map and `compat/parking_lot-0.12` call.

#[track_caller]
pub fn read_recursive_if(
    raw: &RawRwLock,
    may_pass: impl FnOnce() -> bool,
    _: Wait,
    deadline: impl FnOnce() -> Deadline,
) -> bool {
    raw.0.take(if may_pass() { Mode::Recursive } else { Mode::Shared }, deadline()).is_some()
}

#[track_caller]
pub fn try_read_recursive_if(raw: &RawRwLock, may_pass: impl FnOnce() -> bool) -> bool {
    read_recursive_if(raw, may_pass, Wait::Timed, || Deadline::PAST)
}

#[track_caller]
pub fn write_reporting_contention(raw: &RawRwLock) -> bool {
    raw.0.wait_for(Mode::Exclusive);
    false
}

pub fn detach(_: &RawRwLock, _: Mode) {}

pub fn attach(_: &RawRwLock, _: Mode) {}
