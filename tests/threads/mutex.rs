use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use sync_kit::{Mutex, MutexGuard};

use crate::support::{kernel, spawn_sleeper, spawn_until, wait_for, watched};

crate::exclusion::sleeping_lock_tests!(sync_kit::RawMutex);

#[cfg(not(any(feature = "deadlock_detection", feature = "lock_order")))]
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
                spawn_sleeper(scope, || {
                    // Otherwise its re-check could have it awake at the moment of the unlock.
                    kernel::slacken_timers(Duration::from_secs(1));
                    *mutex.lock() += 1;
                });
                MutexGuard::unlock_fair(held);
                *mutex.lock() == 1
            })
        });
        // A hand-off expires if the scheduler does not run the sleeper in time.
        assert!(handed_over.count() >= 19);
    });
}

#[test]
fn threads_that_signals_keep_rousing_do_not_starve_a_sleeper() {
    watched(|| {
        let mutex = Mutex::new(());
        let (holds, done) = (AtomicUsize::new(0), AtomicBool::new(false));
        let hog = || {
            while !done.load(Relaxed) && holds.load(Relaxed) < 400 {
                let _held = mutex.lock();
                holds.fetch_add(1, Relaxed);
                thread::sleep(Duration::from_millis(5));
            }
        };
        thread::scope(|scope| {
            let hogs = [(); 2].map(|()| spawn_until(scope, |_| true, hog).1);
            let sleeper = scope.spawn(|| {
                for round in 1..=5 {
                    wait_for(|| holds.load(Relaxed) >= round * 5);
                    drop(mutex.lock());
                }
            });
            wait_for(|| {
                hogs.into_iter().for_each(kernel::interrupt);
                sleeper.is_finished()
            });
            done.store(true, Relaxed);
        });
        assert!(holds.into_inner() < 150);
    });
}
