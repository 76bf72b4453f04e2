use std::thread;

use sync_kit::{Mutex, MutexGuard};

use crate::support::{spawn_sleeper, watched};

crate::exclusion::sleeping_lock_tests!(sync_kit::RawMutex);

#[test]
fn it_takes_eight_bytes() {
    assert_eq!(size_of::<Mutex<()>>(), 8);
}

#[test]
fn a_fair_unlock_reaches_a_sleeper_that_is_not_starving() {
    watched(|| {
        let handed_over = (0..21).filter(|_| {
            let mutex = Mutex::new(0);
            thread::scope(|scope| {
                let held = mutex.lock();
                spawn_sleeper(scope, || *mutex.lock() += 1);
                MutexGuard::unlock_fair(held);
                *mutex.lock() == 1
            })
        });
        // The sleeper's lookout may have it awake at the very moment of the unlock.
        assert!(handed_over.count() >= 19);
    });
}
