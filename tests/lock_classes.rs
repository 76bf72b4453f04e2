//! Orders between the types that locks guard. Those last as long as the process, so each test has types of its own.

#![cfg(all(feature = "lock_classes", not(all(loom, feature = "loom"))))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::sync::Arc;

use support::panic_message;
use sync_kit::collections::BucketMap;
use sync_kit::*;

#[test]
fn opposite_orders_are_found_although_no_two_locks_meet_twice() {
    #[derive(Default)]
    struct Inbox;
    #[derive(Default)]
    struct Outbox;
    let connection = || (Mutex::new(Inbox), RwLock::<Outbox>::default());
    let (first, line) = (connection(), line!() + 1);
    drop((first.0.lock(), first.1.write()));
    let second = (first, connection()).1;
    let message = panic_message(|| drop((second.1.read(), second.0.lock())));
    for part in [
        "::Inbox at",
        "::Outbox at",
        &format!("lock_classes.rs:{line}:"),
        &format!("lock_classes.rs:{}:", line + 2),
    ] {
        assert_eq!(message.matches(part).count(), 2, "{message}");
    }
}

#[test]
fn every_kind_of_lock_has_the_class_of_its_type() {
    macro_rules! check {
        ($($make:expr, $take:ident;)*) => {$({
            struct Outer;
            struct Inner;
            drop(($make(Outer).$take(), Mutex::new(Inner).lock()));
            let message = panic_message(|| drop((Mutex::new(Inner).lock(), $make(Outer).$take())));
            assert!(message.contains("form a cycle"));
        })*};
    }
    check!(FairMutex::new, lock;);
    fn arc<T>(value: T) -> Arc<Mutex<T>> {
        Arc::new(Mutex::new(value))
    }
    // Types of one name share a class, so each of these is in a function of its own.
    macro_rules! apart {
        ($($name:ident: $make:expr, $take:ident;)*) => {$(
            fn $name() {
                check!($make, $take;);
            }
            $name();
        )*};
    }
    apart! {
        reentrant: ReentrantMutex::new, lock;
        sharded: ShardedRwLock::new, read;
        monitor: Monitor::new, enter;
        spinning: spin::McsMutex::new, lock;
        stds_mutex: sync::Mutex::new, lock;
        stds_rwlock: sync::RwLock::new, write;
        through_an_arc: arc, lock_arc;
    }
}

#[test]
fn locks_of_one_class_may_nest_and_two_that_can_deadlock_are_still_found() {
    struct Account;
    let [a, b, c] = [(); 3].map(|()| Mutex::new(Account));
    drop((a.lock(), b.lock()));
    drop((c.lock(), a.lock()));
    drop(lock_all((&a, &b, &c)));
    assert!(panic_message(|| drop((b.lock(), a.lock()))).contains("form a cycle"));
    assert!(panic_message(|| drop((a.lock(), a.lock()))).contains("that it holds"));
}

#[test]
fn computations_in_maps_share_no_class() {
    struct Settings;
    let (maps, settings) = ([(); 2].map(|()| BucketMap::new()), Mutex::new(Settings));
    let first = maps[0].get_or_compute(1, || 1);
    assert_eq!(*first + *maps[1].get_or_compute(1, || 1), 2);
    drop(first);
    drop(maps[0].get_or_compute(2, || (settings.lock(), 2).1));
    let _held = settings.lock();
    assert_eq!(*maps[1].get_or_compute(2, || 2), 2);
}
