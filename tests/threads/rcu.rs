use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Weak};
use std::{mem, thread};

use sync_kit::Rcu;

use crate::support::{on_threads, panic_message, spawn_sleeper, watched};

#[test]
fn no_update_is_lost_and_no_reader_sees_a_freed_or_older_version() {
    watched(|| {
        let cell = Rcu::new(vec![0; 8]);
        on_threads(12, |index| {
            let mut newest = 0;
            for _ in 0..3_000 {
                if index < 3 {
                    cell.update(|old| vec![old[0] + 1; 8]);
                }
                let version = cell.read();
                assert!(version[0] >= newest && version.iter().all(|&part| part == version[0]));
                newest = version[0];
            }
        });
        assert_eq!(cell.into_inner()[0], 9_000);
    });
}

#[test]
fn garbage_is_bounded_by_the_guards_and_goes_with_the_cell() {
    watched(|| {
        let token = Arc::new(());
        let versions = || Arc::strong_count(&token) - 1;
        let cell = Rcu::new((0, token.clone()));
        mem::forget(cell.read());
        let guards: Vec<_> = (1..=300)
            .map(|number| {
                cell.store((number, token.clone()));
                cell.read()
            })
            .collect();
        (0..100).for_each(|_| cell.store((0, token.clone())));
        assert_eq!(versions(), 302);
        assert!(guards.iter().map(|guard| guard.0).eq(1..=300));
        drop(guards);
        cell.store((0, token.clone()));
        assert_eq!(versions(), 2);
        drop(cell);
        assert_eq!(versions(), 0);
    });
}

#[test]
fn versions_without_a_size_are_told_apart() {
    watched(|| {
        static DROPS: AtomicUsize = AtomicUsize::new(0);
        struct Unit;
        impl Drop for Unit {
            fn drop(&mut self) {
                DROPS.fetch_add(1, Relaxed);
            }
        }
        let cell = Rcu::new(Unit);
        let _first = cell.read();
        (0..10).for_each(|_| cell.store(Unit));
        assert_eq!(DROPS.load(Relaxed), 9);
    });
}

#[test]
fn a_destructor_may_update_its_own_cell() {
    watched(|| {
        struct Echo(Weak<Rcu<Echo>>, u32);
        impl Drop for Echo {
            fn drop(&mut self) {
                if let Some(cell) = self.0.upgrade() {
                    cell.store(Echo(Weak::new(), 2));
                }
            }
        }
        let cell = Arc::new_cyclic(|cell| Rcu::new(Echo(cell.clone(), 0)));
        cell.store(Echo(Weak::new(), 1));
        assert_eq!(cell.read().1, 2);
    });
}

#[test]
fn a_nested_or_panicking_update_changes_nothing() {
    watched(|| {
        let mut cell = Rcu::new(1);
        let nested = |_: &u32| {
            cell.store(2);
            3
        };
        assert!(panic_message(|| cell.update(nested)).contains("within its own update"));
        assert_eq!(panic_message(|| cell.update(|_| panic!("no"))), "no");
        on_threads(1, |_| cell.update(|old| old + *cell.read()));
        assert_eq!(*cell.get_mut(), 2);
    });
}

#[cfg(target_os = "linux")]
#[test]
fn it_works_after_fork() {
    watched(|| {
        let cell = Rcu::new(1);
        let before = cell.read();
        assert!(crate::support::kernel::holds_in_a_child(|| {
            cell.store(2);
            (*before, *cell.read()) == (1, 2)
        }));
    });
}

#[test]
fn guards_beyond_the_slots_keep_their_versions_until_the_update_after_the_last() {
    let versions = Arc::new(());
    let cell = Rcu::new((0, versions.clone()));
    let mut guards = Vec::new();
    for number in 1..=1_000 {
        guards.extend([cell.read(), cell.read()]);
        cell.store((number, versions.clone()));
    }
    assert!(guards.iter().enumerate().all(|(index, guard)| guard.0 == index / 2));
    guards.retain(|guard| guard.0 % 10 == 3);
    cell.store((0, versions.clone()));
    assert_eq!(Arc::strong_count(&versions), 2 + 100);
    std::mem::forget(guards.pop());
    drop(guards);
    drop(cell);
    assert_eq!(Arc::strong_count(&versions), 1);
}

#[test]
fn reclaim_drops_what_is_unread_and_a_reader_drops_nothing() {
    let tokens = [(); 2].map(|()| Arc::new(()));
    let alive = || tokens.each_ref().map(|token| Arc::strong_count(token) > 1);
    let cell = Rcu::new(Some(tokens[0].clone()));
    // Some of so many are counted in their version.
    let first: Vec<_> = (0..100).map(|_| cell.read()).collect();
    cell.store(Some(tokens[1].clone()));
    let second = cell.read();
    cell.store(None);
    drop(first);
    assert_eq!(alive(), [true, true]);
    cell.reclaim();
    assert_eq!(alive(), [false, true]);
    drop(second);
    cell.synchronize();
    assert_eq!(alive(), [false, false]);
}

/// Calls a function when it is dropped.
struct Farewell<'a>(Option<&'a (dyn Fn() + Sync)>);

impl Drop for Farewell<'_> {
    fn drop(&mut self) {
        self.0.inspect(|call| call());
    }
}

#[test]
fn synchronize_waits_for_earlier_readers_and_for_no_later_one() {
    watched(|| {
        let is_dropped = AtomicBool::new(false);
        let note = || is_dropped.store(true, Relaxed);
        let cell = Rcu::new(Farewell(Some(&note)));
        let early = cell.read();
        cell.store(Farewell(None));
        thread::scope(|scope| {
            let waiter = spawn_sleeper(scope, || {
                cell.synchronize();
                is_dropped.load(Relaxed)
            });
            let _late = cell.read();
            cell.store(Farewell(None));
            drop(early);
            assert!(waiter.join().unwrap());
        });
    });
}

#[test]
fn synchronize_waits_for_a_destructor_that_another_thread_is_running() {
    watched(|| {
        let (gate, is_dropped) = (sync_kit::Mutex::new(()), AtomicBool::new(false));
        let slowly = || {
            drop(gate.lock());
            is_dropped.store(true, Relaxed);
        };
        let cell = Rcu::new(Farewell(Some(&slowly)));
        thread::scope(|scope| {
            let shut = gate.lock();
            spawn_sleeper(scope, || cell.store(Farewell(None)));
            let waiter = spawn_sleeper(scope, || {
                cell.synchronize();
                is_dropped.load(Relaxed)
            });
            drop(shut);
            assert!(waiter.join().unwrap());
        });
    });
}

#[test]
fn a_synchronize_that_would_wait_for_its_own_caller_panics() {
    watched(|| {
        static CELL: LazyLock<Rcu<Farewell<'static>>> =
            LazyLock::new(|| Rcu::new(Farewell(Some(&|| CELL.synchronize()))));
        assert!(
            panic_message(|| CELL.store(Farewell(None))).contains("destructor of its own version")
        );
        let nested = |_: &_| (CELL.synchronize(), Farewell(None)).1;
        assert!(panic_message(|| CELL.update(nested)).contains("within its own update"));
        CELL.synchronize();
    });
}
