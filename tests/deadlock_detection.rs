//! One test, since `check_deadlock` reports for the whole process.

#![cfg(all(feature = "deadlock_detection", not(all(loom, feature = "loom"))))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::thread;

use support::{LONG, SHORT, wait_for, watched};
use sync_kit::*;

fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

fn start(name: &str, work: impl FnOnce() + Send + 'static) {
    thread::Builder::new().name(name.to_owned()).spawn(work).unwrap();
}

/// Two threads each take something, and then ask for more.
fn cross<A, B>(
    first: impl Fn(usize) -> A + Copy + Send + 'static,
    second: impl Fn(usize, A) -> B + Copy + Send + 'static,
) {
    let both_hold = leak(Barrier::new(2));
    for (own, name) in ["a", "b"].into_iter().enumerate() {
        start(name, move || {
            let held = first(own);
            both_hold.wait();
            second(own, held);
        });
    }
}

fn cross_mutexes<R: lock_api::RawMutex + Sync + 'static>() {
    let locks = leak([(); 2].map(lock_api::Mutex::<R, ()>::new));
    cross(|own| locks[own].lock(), |own, _held| locks[1 - own].lock());
    expect(&["a", "b"]);
}

fn expect(names: &[&str]) {
    let mut found = Vec::new();
    wait_for(|| {
        found = deadlock::check_deadlock();
        !found.is_empty()
    });
    let mut seen: Vec<_> = found[0].iter().map(|thread| thread.thread_name().unwrap()).collect();
    seen.sort();
    assert_eq!((found.len(), &seen[..]), (1, names));
    assert!(format!("{:?}", found[0][0].backtrace()).contains("deadlock_detection"));
}

#[test]
fn cycles_are_reported_once_and_honest_waits_never() {
    watched(|| {
        #[cfg(feature = "lock_order")]
        lock_order::set_handler(|_| ());

        let (slow, timed, condvar) =
            (leak(Mutex::new(())), leak([(); 2].map(Mutex::new)), leak(Condvar::new()));
        let _held = slow.lock();
        start("patient", || drop(slow.lock()));
        start("waiting", || condvar.wait(&mut Mutex::new(()).lock()));
        cross(|own| timed[own].lock(), |own, _held| timed[1 - own].try_lock_for(LONG));
        thread::sleep(SHORT * 3);
        assert!(deadlock::check_deadlock().is_empty());

        cross_mutexes::<RawMutex>();
        cross_mutexes::<RawFairMutex>();

        start("alone", || {
            let mutex = Mutex::new(());
            drop((mutex.lock(), mutex.lock()));
        });
        expect(&["alone"]);

        let (mutex, lock) = (leak(sync::Mutex::new(())), leak(sync::RwLock::new(())));
        let take =
            move |which| ((which == 0).then(|| mutex.lock()), (which == 1).then(|| lock.write()));
        cross(take, move |own, _held| take(1 - own));
        expect(&["a", "b"]);

        let monitors = leak([(); 2].map(Monitor::new));
        cross(|own| monitors[own].enter(), |own, _held| monitors[1 - own].enter());
        expect(&["a", "b"]);

        let locks = leak([(); 2].map(RwLock::new));
        cross(
            |own| (locks[own].upgradable_read(), locks[1 - own].read()),
            |_, held| RwLockUpgradableReadGuard::upgrade(held.0),
        );
        expect(&["a", "b"]);

        let sharded = leak(ShardedRwLock::new(()));
        start("reader", || {
            let _first = sharded.read();
            start("writer", || drop(sharded.write()));
            wait_for(|| sharded.try_read().is_none());
            drop(sharded.read());
        });
        expect(&["reader", "writer"]);

        cross_mutexes::<spin::RawTtasMutex>();
        cross_mutexes::<spin::RawMcsMutex>();
    });
}
