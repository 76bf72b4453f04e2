//! A global allocator built on our mutex, which also shows that no lock allocates.

// On other systems std's mutex, and so the wait table, may allocate.
#![cfg(any(target_os = "linux", target_os = "android", target_os = "freebsd", windows))]
#![cfg(not(all(loom, feature = "loom")))]
#![cfg(not(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile")))]

#[path = "support/counting.rs"]
mod counting;
#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::hint::black_box;
use std::thread;
use std::time::Duration;

use counting::{ALLOCATOR, OWN_ALLOCATIONS};
use support::{on_threads, watched};
use sync_kit::*;

/// Runs `work` on several fresh threads at once, many times each.
fn assert_never_allocates(work: impl Fn() + Send + Sync + 'static) {
    watched(move || {
        on_threads(4, |_| {
            let before = OWN_ALLOCATIONS.get();
            (0..20).for_each(|_| work());
            assert_eq!(OWN_ALLOCATIONS.get(), before);
        });
    });
}

fn hold_a_while<G>(guard: G) -> G {
    thread::sleep(Duration::from_micros(300));
    guard
}

#[test]
fn threads_contend_inside_the_allocator() {
    watched(|| {
        on_threads(8, |_| (0..5_000).for_each(|value| drop(black_box(Box::new(value)))));
        let total = *ALLOCATOR.0.lock();
        assert!(total >= 40_000);
    });
}

#[test]
fn the_mutex_never_allocates() {
    let mutex = Mutex::new(());
    assert_never_allocates(move || {
        drop(hold_a_while(mutex.lock()));
        drop(hold_a_while(mutex.try_lock_for(Duration::from_micros(400))));
        let mut held = hold_a_while(mutex.lock());
        MutexGuard::bump(&mut held);
        MutexGuard::unlock_fair(held);
    });
}

#[test]
fn the_other_locks_never_allocate() {
    fn check<R: lock_api::RawMutex + Send + Sync + 'static>() {
        let mutex = lock_api::Mutex::<R, ()>::new(());
        assert_never_allocates(move || drop(hold_a_while(mutex.lock())));
    }
    check::<RawFairMutex>();
    #[cfg(target_os = "linux")]
    check::<RawPiMutex>();
    check::<spin::RawTasMutex>();
    check::<spin::RawTtasMutex>();
    check::<spin::RawTicketMutex>();
    check::<spin::RawMcsMutex>();
}

#[test]
fn waiting_and_waking_never_allocate() {
    let (mutex, other, reentrant) = (Mutex::new(()), Mutex::new(()), ReentrantMutex::new(()));
    let (condvar, any, barrier, once) =
        (Condvar::new(), AnyCondvar::new(), Barrier::new(4), Once::new());
    let (semaphore, monitor, condition) = (Semaphore::new(2), Monitor::new(0), Condition::new());
    let rwlock = RwLock::new(());
    let brief = Duration::from_micros(200);
    assert_never_allocates(move || {
        once.call_once(|| hold_a_while(()));
        barrier.wait();
        drop(hold_a_while(rwlock.read()));
        drop(hold_a_while(rwlock.write()));
        drop(RwLockUpgradableReadGuard::upgrade(rwlock.upgradable_read()));
        condvar.notify_one();
        condvar.wait_for(&mut mutex.lock(), brief);
        any.notify_all();
        any.wait_for(&mut mutex.lock(), brief);
        drop(hold_a_while((reentrant.lock(), reentrant.lock())));
        drop(hold_a_while(semaphore.acquire_many(2)));
        drop(hold_a_while(lock_all((&mutex, &other))));
        drop(lock_all([&other, &mutex]));
        let mut inside = monitor.enter();
        *inside += 1;
        let _ = inside.wait_until_for(|count| count % 4 == 0, brief);
        condition.signal(&mut inside);
        condition.wait_for(&mut inside, brief);
    });
}
