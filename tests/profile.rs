//! One test, since the profile is that of the whole process.

#![cfg(all(feature = "profile", not(all(loom, feature = "loom"))))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::thread;

use support::{LONG, SHORT, on_threads, spawn_sleeper, wait_for, watched};
use sync_kit::{AnyCondvar, Mutex, ReentrantMutex, RwLock, profile, sync};

#[test]
fn waits_are_counted_by_site_and_only_waits() {
    watched(|| {
        let (mutex, lock, reentrant) = (Mutex::new(()), RwLock::new(()), ReentrantMutex::new(()));
        let held = (mutex.lock(), lock.write(), reentrant.lock());
        assert!(profile::report().sites.is_empty());
        let line = line!() + 1;
        on_threads(3, |_| drop(mutex.try_lock_for(SHORT * 20)));
        on_threads(1, |_| drop(lock.try_read_for(SHORT)));
        thread::scope(|scope| {
            spawn_sleeper(scope, || drop(reentrant.lock()));
            drop(held);
        });
        let sites = profile::report().sites;
        let mut counts: Vec<_> =
            sites.iter().map(|site| (site.location.map(|at| at.line()), site.contended)).collect();
        assert_eq!(counts[0], (Some(line), 3));
        counts.sort();
        assert_eq!(counts, [(None, 1), (Some(line), 3), (Some(line + 1), 1)]);
        assert!(
            sites[0].total >= SHORT * 60 && (SHORT * 20..=sites[0].worst).contains(&sites[0].p99)
        );
        profile::reset();
        assert!(profile::report().sites.is_empty());

        let (condvar, mut guard) = (AnyCondvar::new(), mutex.lock());
        let line = line!() + 7;
        thread::scope(|scope| {
            spawn_sleeper(scope, || {
                let _held = mutex.lock();
                wait_for(|| condvar.notify_one());
                thread::sleep(SHORT * 10);
            });
            condvar.wait(&mut guard);
        });
        let lines: Vec<_> =
            profile::report().sites.iter().map(|site| site.location.map(|at| at.line())).collect();
        assert!(lines.contains(&Some(line)) && !lines.contains(&None), "{lines:?}");
        drop(guard);

        profile::reset();
        let (mutex, condvar) = (sync::Mutex::new(false), sync::Condvar::new());
        let guard = mutex.lock().unwrap();
        let line = line!() + 3;
        thread::scope(|scope| {
            spawn_sleeper(scope, || {
                let mut is_set = mutex.lock().unwrap();
                *is_set = true;
                condvar.notify_one();
                thread::sleep(SHORT * 10);
            });
            drop(condvar.wait_timeout_while(guard, LONG, |is_set| !*is_set));
        });
        let mut lines: Vec<_> =
            profile::report().sites.iter().map(|site| site.location.map(|at| at.line())).collect();
        lines.sort();
        assert_eq!(lines, [Some(line), Some(line + 5)]);
    });
}
