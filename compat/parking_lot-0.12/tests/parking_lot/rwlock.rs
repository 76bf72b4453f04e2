//! The reader-writer lock, and above all its recursive reads, which 0.13 dropped.

use std::{thread, time::Instant};

use parking_lot::lock_api::RawRwLock as _;
use parking_lot::{
    MappedRwLockReadGuard, MappedRwLockWriteGuard, RawRwLock, RwLock, RwLockReadGuard,
    RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard, const_rwlock,
};

use crate::BRIEFLY;

#[test]
fn a_writer_keeps_everyone_out() {
    static LOCK: RwLock<u8> = const_rwlock(0);
    let soon = || Instant::now() + BRIEFLY;
    let mut writer = LOCK.write();
    RwLockWriteGuard::bump(&mut writer);
    assert!(LOCK.is_locked() && LOCK.is_locked_exclusive());
    let reads = [
        LOCK.try_read(),
        LOCK.try_read_for(BRIEFLY),
        LOCK.try_read_until(soon()),
        LOCK.try_read_recursive(),
        LOCK.try_read_recursive_for(BRIEFLY),
        LOCK.try_read_recursive_until(soon()),
    ];
    let upgradable_reads = [
        LOCK.try_upgradable_read(),
        LOCK.try_upgradable_read_for(BRIEFLY),
        LOCK.try_upgradable_read_until(soon()),
    ];
    let writes = [LOCK.try_write(), LOCK.try_write_for(BRIEFLY), LOCK.try_write_until(soon())];
    assert!(reads.iter().all(Option::is_none) && upgradable_reads.iter().all(Option::is_none));
    assert!(writes.iter().all(Option::is_none));
    RwLockWriteGuard::unlock_fair(writer);
    assert!(!LOCK.is_locked());
}

#[test]
fn a_recursive_read_passes_a_waiting_writer_and_a_plain_one_does_not() {
    let lock = RwLock::const_new(RawRwLock::INIT, 0);
    thread::scope(|scope| {
        let outer = lock.read();
        scope.spawn(|| *lock.write() += 1);
        while lock.try_read().is_some() {
            thread::yield_now();
        }
        let inner = [
            Some(lock.read_recursive()),
            lock.try_read_recursive(),
            lock.try_read_recursive_for(BRIEFLY),
            lock.try_read_recursive_until(Instant::now()),
        ];
        drop(outer);
        assert_eq!(inner.map(|guard| guard.as_deref().copied()), [Some(0); 4]);
    });
    assert_eq!(lock.into_inner(), 1);
}

#[test]
fn a_recursive_read_waits_for_a_writer_that_holds_the_lock() {
    let lock = RwLock::new(0);
    thread::scope(|scope| {
        let mut writer = lock.write();
        let reader = scope.spawn(|| *lock.read_recursive());
        thread::sleep(20 * BRIEFLY);
        *writer = 1;
        drop(writer);
        assert_eq!(reader.join().unwrap(), 1);
    });
}

#[test]
fn an_upgrade_needs_the_readers_gone_and_can_be_undone() {
    let lock = RwLock::new(0);
    let upgradable = lock.upgradable_read();
    let mut reader = lock.read_recursive();
    RwLockReadGuard::bump(&mut reader);
    let upgradable = Upgradable::try_upgrade(upgradable).unwrap_err();
    let upgradable = Upgradable::try_upgrade_for(upgradable, BRIEFLY).unwrap_err();
    let upgradable = Upgradable::try_upgrade_until(upgradable, Instant::now()).unwrap_err();
    RwLockReadGuard::unlock_fair(reader);
    let mut writer = Upgradable::upgrade(upgradable);
    *writer = 1;
    let mut upgradable = RwLockWriteGuard::downgrade_to_upgradable(writer);
    Upgradable::bump(&mut upgradable);
    upgradable.with_upgraded(|value| *value += 1);
    assert_eq!(*Upgradable::downgrade(upgradable), 2);
    assert_eq!(*RwLockWriteGuard::downgrade(lock.write()), 2);
    Upgradable::unlock_fair(lock.upgradable_read());
    assert!(!lock.is_locked());
}

#[test]
fn guards_can_be_mapped() {
    let lock = RwLock::new((1, 2));
    let mut part: MappedRwLockWriteGuard<'_, u8> =
        RwLockWriteGuard::map(lock.write(), |pair| &mut pair.1);
    *part = 3;
    drop(part);
    let part: MappedRwLockReadGuard<'_, u8> = RwLockReadGuard::map(lock.read(), |pair| &pair.1);
    assert_eq!(*part, 3);
}
