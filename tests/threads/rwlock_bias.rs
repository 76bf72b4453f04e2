//! `RwLock` once several threads have read it so much that they no longer write to it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{mem, thread};

use sync_kit::{Barrier, RwLock, RwLockUpgradableReadGuard, RwLockWriteGuard};

use crate::support::{self, on_threads, spawn_sleeper, watched};

fn is_biased<T>(lock: &RwLock<T>) -> bool {
    // SAFETY: the raw lock is only printed.
    format!("{:?}", unsafe { lock.raw() }).contains("is_biased: true")
}

/// Reads that overlap start it, also on one thread.
fn bias<T>(lock: &RwLock<T>) {
    while !is_biased(lock) {
        drop([lock.try_read().unwrap(), lock.try_read().unwrap()]);
    }
}

fn biased<T>(value: T) -> RwLock<T> {
    let lock = RwLock::new(value);
    bias(&lock);
    lock
}

/// The diagnostics give each lock an identity.
#[cfg(not(any(feature = "deadlock_detection", feature = "lock_order")))]
#[test]
fn it_takes_16_bytes_and_needs_no_drop() {
    assert!(!mem::needs_drop::<sync_kit::RawRwLock>());
    assert_eq!(size_of::<sync_kit::RawRwLock>(), 16);
}

#[test]
fn only_overlapping_reads_with_no_write_between_start_a_bias_and_a_write_ends_it() {
    watched(|| {
        let lock = RwLock::new(0);
        for _ in 0..20 {
            on_threads(1, |_| (0..100).for_each(|_| drop(lock.read())));
            drop([lock.try_read(), lock.try_read()]);
            assert!(!is_biased(&lock));
            *lock.write() += 1;
        }
        bias(&lock);
        *lock.write() += 1;
        assert!(!is_biased(&lock));
    });
}

#[test]
fn a_read_in_a_slot_keeps_out_every_writer() {
    watched(|| {
        let attempts: [fn(&RwLock<()>) -> bool; 4] = [
            |lock| lock.try_write().is_some(),
            |lock| lock.try_write_for(support::SHORT).is_some(),
            |lock| RwLockUpgradableReadGuard::try_upgrade(lock.upgradable_read()).is_ok(),
            |lock| !lock.is_locked(),
        ];
        for gets_in in attempts {
            let lock = biased(());
            let reading = lock.try_read().unwrap();
            assert!(!lock.is_locked_exclusive());
            thread::scope(|scope| assert!(!scope.spawn(|| gets_in(&lock)).join().unwrap()));
            drop(reading);
            assert!(gets_in(&lock));
        }
    });
}

#[test]
fn a_write_that_ends_the_bias_keeps_readers_asleep_until_its_downgrade() {
    watched(|| {
        let lock = biased(0);
        thread::scope(|scope| {
            let mut writing = lock.write();
            assert!(lock.try_read().is_none());
            let reader = spawn_sleeper(scope, || *lock.read());
            assert!(lock.is_locked_exclusive());
            *writing += 1;
            let _reading = RwLockWriteGuard::downgrade(writing);
            assert_eq!(reader.join().unwrap(), 1);
            assert!(lock.try_write().is_none());
        });
    });
}

#[test]
fn a_leaked_guard_keeps_its_own_lock_wherever_that_moves_and_no_later_one() {
    watched(|| {
        let mut place = biased(());
        for _ in 0..40 {
            mem::forget(place.try_read().unwrap());
            let moved = Box::new(mem::take(&mut place));
            bias(&place);
            assert!(place.try_write().is_some() && moved.try_write().is_none());
            bias(&place);
        }
    });
}

#[test]
fn a_writer_waits_for_more_guards_and_threads_than_there_are_slots() {
    watched(|| {
        let (lock, barrier) = (biased(0), Barrier::new(301));
        on_threads(301, |index| {
            let mut guards: Vec<_> = (0..3).map(|_| lock.try_read().unwrap()).collect();
            barrier.wait();
            if index != 0 {
                guards.clear();
            }
            barrier.wait();
            while index == 0 && !guards.is_empty() {
                assert!(lock.try_write().is_none());
                guards.pop();
            }
        });
        assert!(lock.try_write().is_some());
    });
}

/// The diagnostics expect each thread to end its own holds.
#[cfg(not(any(feature = "deadlock_detection", feature = "lock_order")))]
#[test]
fn another_thread_may_end_a_read() {
    watched(|| {
        let lock = biased(());
        (0..2).for_each(|_| mem::forget(lock.read()));
        // SAFETY: each call ends one of the forgotten reads.
        let end = || unsafe { lock.force_unlock_read(sync_raw::internal::GuardState::new()) };
        on_threads(1, |_| end());
        assert!(lock.try_write().is_none());
        on_threads(1, |_| end());
        assert!(lock.try_write().is_some());
    });
}

#[test]
fn readers_see_whole_writes_as_the_bias_comes_and_goes() {
    watched(|| {
        let (pair, done) = (RwLock::new((0, 0)), AtomicBool::new(false));
        on_threads(6, |index| {
            for round in (0..200).filter(|_| index == 0) {
                support::wait_for(|| is_biased(&pair));
                for _ in 0..round % 20 {
                    let mut pair = pair.write();
                    pair.0 += 1;
                    std::hint::black_box(&mut *pair).1 += 1;
                }
            }
            done.fetch_or(index == 0, Relaxed);
            while !done.load(Relaxed) {
                let pair = pair.read();
                assert_eq!(std::hint::black_box(pair.0), pair.1);
            }
        });
        assert_eq!(pair.into_inner(), (1_900, 1_900));
    });
}
