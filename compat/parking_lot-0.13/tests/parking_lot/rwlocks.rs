//! The two reader-writer locks and their guards.

use std::{thread, time::Instant};

use parking_lot::{
    MappedRecursiveRwLockReadGuard, MappedRecursiveRwLockWriteGuard, MappedRwLockReadGuard,
    MappedRwLockWriteGuard, RecursiveRwLock, RecursiveRwLockReadGuard,
    RecursiveRwLockUpgradableReadGuard, RecursiveRwLockWriteGuard, RwLock, RwLockReadGuard,
    RwLockUpgradableReadGuard, RwLockWriteGuard,
};

use crate::BRIEFLY;

macro_rules! rwlock_tests {
    ($($module:ident: $lock:ident, $read:ident, $upgradable:ident, $write:ident,
        $mapped_read:ident, $mapped_write:ident;)*) => {$(
        mod $module {
            use super::*;

            #[test]
            fn a_writer_keeps_everyone_out() {
                let lock = $lock::new(0);
                let _held: $write<'_, u8> = lock.write();
                assert!(lock.is_locked_exclusive());
                assert!(lock.try_read_for(BRIEFLY).is_none());
                assert!(lock.try_upgradable_read_for(BRIEFLY).is_none());
                assert!(lock.try_write_until(Instant::now() + BRIEFLY).is_none());
            }

            #[test]
            fn an_upgrade_needs_the_readers_gone_and_can_be_undone() {
                let lock = $lock::new(0);
                let reader: $read<'_, u8> = lock.read();
                let upgradable: $upgradable<'_, u8> = lock.upgradable_read();
                let upgradable = $upgradable::try_upgrade_for(upgradable, BRIEFLY).unwrap_err();
                $read::unlock_fair(reader);
                let mut writer = $upgradable::upgrade(upgradable);
                *writer = 1;
                let mut upgradable = $write::downgrade_to_upgradable(writer);
                $upgradable::bump(&mut upgradable);
                assert_eq!(*$upgradable::downgrade(upgradable), 1);
                assert_eq!(*$write::downgrade(lock.write()), 1);
            }

            #[test]
            fn guards_can_be_mapped() {
                let lock = $lock::new((1, 2));
                let mut part: $mapped_write<'_, u8> = $write::map(lock.write(), |pair| &mut pair.1);
                *part = 3;
                drop(part);
                let part: $mapped_read<'_, u8> = $read::map(lock.read(), |pair| &pair.1);
                assert_eq!(*part, 3);
            }
        }
    )*};
}

rwlock_tests! {
    plain: RwLock, RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard,
        MappedRwLockReadGuard, MappedRwLockWriteGuard;
    recursive: RecursiveRwLock, RecursiveRwLockReadGuard, RecursiveRwLockUpgradableReadGuard,
        RecursiveRwLockWriteGuard, MappedRecursiveRwLockReadGuard, MappedRecursiveRwLockWriteGuard;
}

#[test]
fn a_recursive_read_passes_a_waiting_writer() {
    let lock = RecursiveRwLock::new(0);
    let _outer = lock.read();
    thread::scope(|scope| {
        let writer = scope.spawn(|| assert!(lock.try_write_for(20 * BRIEFLY).is_none()));
        while !writer.is_finished() {
            assert!(lock.try_read().is_some());
        }
    });
}
