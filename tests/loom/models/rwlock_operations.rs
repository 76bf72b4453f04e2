//! What a thread can do with an rwlock, and races between two such things.

use std::fmt::Debug;
use std::rc::Rc;
use std::time::Duration;

use lock_api::{
    RawRwLockTimed, RwLockReadGuard, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard,
};
use sync_kit::RawRwLock;
use sync_raw::internal::sys::RwLock;

use super::exclusion::TIMEOUT;
use super::harness::{TWO_THREADS, Tally, check, spawn};

pub trait Lock: RawRwLockTimed<Duration = Duration> + Debug + Default + 'static {}
impl<R: RawRwLockTimed<Duration = Duration> + Debug + Default + 'static> Lock for R {}

/// Returns how much it added.
pub type Operation<R> = fn(&RwLock<R, Tally>) -> usize;

pub fn look(tally: &Tally) -> usize {
    tally.get();
    0
}

pub fn add(tally: &Tally) -> usize {
    tally.add();
    1
}

pub fn read<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    look(&lock.read())
}

pub fn write<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    add(&lock.write())
}

pub fn timed_read<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    lock.try_read_for(TIMEOUT).map_or(0, |tally| look(&tally))
}

pub fn timed_write<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    lock.try_write_for(TIMEOUT).map_or(0, |tally| add(&tally))
}

pub fn try_read<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    lock.try_read().map_or(0, |tally| look(&tally))
}

pub fn try_write<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    lock.try_write().map_or(0, |tally| add(&tally))
}

pub fn try_both<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    try_read(lock) + try_write(lock)
}

pub fn basics<R: Lock>() -> [Operation<R>; 5] {
    [read, write, timed_read, timed_write, try_both]
}

pub fn read_upgradably(lock: &RwLock<RawRwLock, Tally>) -> usize {
    look(&lock.upgradable_read())
}

pub fn upgrade(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let tally = lock.upgradable_read();
    look(&tally) + add(&Upgradable::upgrade(tally))
}

pub fn try_upgrade(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let Some(tally) = lock.try_upgradable_read() else { return 0 };
    Upgradable::try_upgrade(tally).map_or_else(|kept| look(&kept), |tally| add(&tally))
}

pub fn timed_upgrade(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let Some(tally) = lock.try_upgradable_read_for(TIMEOUT) else { return 0 };
    Upgradable::try_upgrade_for(tally, TIMEOUT).map_or_else(|kept| look(&kept), |tally| add(&tally))
}

pub fn downgrade(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let tally = lock.write();
    add(&tally) + look(&RwLockWriteGuard::downgrade(tally))
}

pub fn downgrade_in_steps(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let tally = lock.write();
    add(&tally) + look(&Upgradable::downgrade(RwLockWriteGuard::downgrade_to_upgradable(tally)))
}

pub fn bump_write(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let mut tally = lock.write();
    add(&tally);
    RwLockWriteGuard::bump(&mut tally);
    1 + add(&tally)
}

pub fn bump_read(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let mut tally = lock.read();
    RwLockReadGuard::bump(&mut tally);
    look(&tally)
}

/// The lock holds `total`, and has no flag or count left over.
pub fn assert_settled<R: Lock>(lock: &RwLock<R, Tally>, total: usize) {
    assert_eq!(lock.try_read().expect("nobody writes or wants to").get(), total);
    assert!(lock.try_write().is_some());
    // This ends a bias.
    assert!(!lock.is_locked());
    // SAFETY: the raw lock is only printed.
    let state = format!("{:?}", unsafe { lock.raw() });
    assert!(state.contains(&format!("{:?}", RawRwLock::<false>::default())), "{state}");
}

pub fn race<R: Lock>(first: Operation<R>, second: Operation<R>) {
    check(TWO_THREADS, move || {
        let lock = Rc::<RwLock<R, Tally>>::default();
        let other = spawn(&lock, second);
        assert_settled(&lock, first(&lock) + other.join());
    });
}

pub fn race_all_pairs<R: Lock>(operations: &[Operation<R>]) {
    for (index, &first) in operations.iter().enumerate() {
        operations[index..].iter().for_each(|&second| race(first, second));
    }
}

pub const UPGRADES: [Operation<RawRwLock>; 6] =
    [upgrade, timed_upgrade, downgrade, downgrade_in_steps, bump_write, bump_read];
