use std::time::{Duration, Instant};
use std::{mem, thread};

use sync_kit::{Barrier, PiMutex};

use crate::support::{self, SHORT, kernel, on_threads, panic_message, watched};

crate::exclusion::lock_tests!(sync_kit::RawPiMutex);

#[test]
fn a_timeout_is_neither_cut_short_nor_restarted() {
    watched(|| {
        let mutex = PiMutex::new(());
        let held = mutex.try_lock_for(Duration::MAX);
        support::assert_times_out(|timeout| mutex.try_lock_for(timeout).is_some());
        drop(held);
        assert!(mutex.try_lock().is_some());
    });
}

#[test]
fn timeouts_work_before_linux_5_14() {
    watched(|| {
        kernel::refuse_futex(libc::FUTEX_LOCK_PI2);
        let mutex = PiMutex::new(());
        let held = mutex.lock();
        on_threads(1, |_| {
            let start = Instant::now();
            assert!(mutex.try_lock_for(SHORT).is_none());
            assert!(start.elapsed() >= SHORT);
        });
        thread::scope(|scope| {
            scope.spawn(|| assert!(mutex.try_lock_for(Duration::from_secs(3_600)).is_some()));
            thread::sleep(SHORT);
            drop(held);
        });
    });
}

#[cfg(not(feature = "lock_order"))]
#[test]
fn relocking_panics_and_the_first_guard_stays_good() {
    watched(|| {
        let mutex = PiMutex::new(());
        let held = mutex.lock();
        assert!(panic_message(|| mutex.lock()).contains("deadlock") && mutex.try_lock().is_none());
        drop(held);
        assert!(!mutex.is_locked());
    });
}

#[cfg(not(feature = "lock_order"))]
#[test]
fn a_cycle_panics_in_one_of_its_threads() {
    watched(|| {
        let (mutexes, both_hold) = ([(); 2].map(PiMutex::new), Barrier::new(2));
        let cross = |own: usize| {
            let _held = mutexes[own].lock();
            both_hold.wait();
            drop(mutexes[1 - own].lock());
        };
        let results = thread::scope(|scope| {
            [0, 1].map(|own| scope.spawn(move || cross(own))).map(|one| one.join())
        });
        assert!(results.iter().any(Result::is_err) && !mutexes.iter().any(PiMutex::is_locked));
    });
}

#[test]
fn an_owner_that_ended_never_yields_a_guard() {
    watched(|| {
        for waiters in [0, 2] {
            let (mutex, leaked) = (PiMutex::new(()), Barrier::new(2));
            let is_refused = || panic_message(|| mutex.lock()).contains("ended without unlocking");
            thread::scope(|scope| {
                let owner = scope.spawn(|| {
                    mem::forget(mutex.lock());
                    leaked.wait();
                    thread::sleep(SHORT);
                });
                leaked.wait();
                on_threads(waiters, |_| assert!(is_refused()));
                owner.join().unwrap();
            });
            assert!(is_refused() && mutex.try_lock().is_none() && mutex.is_locked());
        }
    });
}

#[test]
fn the_child_of_a_fork_locks_under_its_own_id() {
    watched(|| {
        let mutex = PiMutex::new(());
        drop(mutex.lock());
        assert!(kernel::holds_in_a_child(|| {
            let _held = mutex.lock();
            // SAFETY: the raw lock is only printed.
            format!("{:?}", unsafe { mutex.raw() })
                .contains(&format!("word: {},", kernel::thread_id()))
        }));
    });
}
