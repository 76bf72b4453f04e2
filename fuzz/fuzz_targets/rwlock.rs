//! `RwLock`'s operations that never wait, against the guards that are held.

#![no_main]

use sync_kit::{RwLock, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard as Write};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (lock, mut value) = (RwLock::new(0), 0);
    let (mut readers, mut upgradable, mut writer) = (Vec::new(), None, None);
    for (operation, argument) in sync_kit_fuzz::script(bytes).1 {
        let is_taken = writer.is_some() || upgradable.is_some();
        match operation % 12 {
            0 => readers.extend(expect(lock.try_read(), writer.is_none())),
            1 => upgradable = expect(lock.try_upgradable_read(), !is_taken).or(upgradable),
            2 => writer = expect(lock.try_write(), !is_taken && readers.is_empty()).or(writer),
            3 => {
                if let Some(guard) = upgradable.take() {
                    match Upgradable::try_upgrade(guard) {
                        Ok(guard) => writer = Some(guard),
                        Err(guard) => upgradable = Some(guard),
                    }
                    assert_eq!(writer.is_some(), readers.is_empty());
                }
            }
            4 => readers.extend(writer.take().map(Write::downgrade)),
            5 => readers.extend(upgradable.take().map(Upgradable::downgrade)),
            6 => upgradable = writer.take().map(Write::downgrade_to_upgradable).or(upgradable),
            7 => writer.take().into_iter().for_each(Write::unlock_fair),
            8 => upgradable.take().into_iter().for_each(Upgradable::unlock_fair),
            9 => (writer, upgradable) = (None, None),
            _ => drop(sync_kit_fuzz::pick(&mut readers, argument)),
        }
        let mut shown =
            readers.last().map(|guard| &**guard).into_iter().chain(upgradable.as_deref());
        assert!(shown.all(|seen| *seen == value));
        if let Some(guard) = &mut writer {
            assert_eq!(**guard, value);
            (**guard, value) = (argument, argument);
        }
        assert_eq!(lock.is_locked_exclusive(), writer.is_some());
        assert_eq!(
            lock.is_locked(),
            writer.is_some() || upgradable.is_some() || !readers.is_empty()
        );
    }
    drop((readers, upgradable, writer));
    assert_eq!(lock.try_write().as_deref(), Some(&value));
});

fn expect<G>(guard: Option<G>, is_allowed: bool) -> Option<G> {
    assert_eq!(guard.is_some(), is_allowed);
    guard
}
