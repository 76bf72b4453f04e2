//! What `lock_order` reports, and what it must not.

#![cfg(all(feature = "lock_order", not(all(loom, feature = "loom"))))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use support::{SHORT, panic_message, watched};
use sync_kit::*;

#[test]
fn a_cycle_through_three_kinds_of_lock_names_every_line_and_leaves_nothing_held() {
    watched(|| {
        let (a, b, c) = (Mutex::new(()), RwLock::new(()), Monitor::new(()));
        let first = line!() + 1;
        drop((a.lock(), b.write()));
        drop((b.read(), c.enter()));
        let message = panic_message(|| drop((c.enter(), a.lock())));
        for line in first..first + 3 {
            assert_eq!(message.matches(&format!("lock_order.rs:{line}:")).count(), 2, "{message}");
        }
        assert!(!a.is_locked() && c.try_enter().is_some());
    });
}

#[test]
fn a_cycle_through_the_std_api_names_the_callers_lines() {
    watched(|| {
        let (a, b, c) = (sync::Mutex::new(()), sync::RwLock::new(()), sync::RwLock::new(()));
        let first = line!() + 1;
        drop((a.try_lock(), b.write()));
        drop((b.try_read(), c.read()));
        let message = panic_message(|| drop((c.try_write(), a.lock())));
        for line in first..first + 3 {
            assert_eq!(message.matches(&format!("lock_order.rs:{line}:")).count(), 2, "{message}");
        }
        assert!(a.try_lock().is_ok() && c.is_poisoned());
    });
}

#[test]
fn asking_for_a_held_lock_is_caught() {
    watched(|| {
        let (mutex, ticket, lock) =
            (Mutex::new(()), spin::TicketMutex::new(()), ShardedRwLock::new(()));
        assert!(
            panic_message(|| drop((mutex.lock(), mutex.lock()))).contains("a lock that it holds")
        );
        assert!(
            panic_message(|| drop((ticket.lock(), ticket.lock()))).contains("a lock that it holds")
        );
        assert!(
            panic_message(|| drop((lock.read(), lock.read()))).contains("a lock that it holds")
        );
        assert!(ticket.try_lock().is_some());
    });
}

#[test]
fn what_cannot_deadlock_raises_no_alarm() {
    watched(|| {
        let mut pair = [Mutex::new(0), Mutex::new(1)];
        drop((pair[0].lock(), pair[1].lock()));
        drop((pair[1].lock(), pair[0].try_lock()));
        drop((pair[1].lock(), pair[0].try_lock_for(SHORT)));
        drop(lock_all((&pair[1], &pair[0])));
        pair.swap(0, 1);
        drop(lock_all(&pair));

        let (reentrant, recursive) = (ReentrantMutex::new(()), RecursiveRwLock::new(()));
        drop((reentrant.lock(), reentrant.lock(), recursive.read(), recursive.read()));

        // New locks at the same addresses owe nothing to the old ones.
        pair = [Mutex::new(0), Mutex::new(1)];
        drop((pair[0].lock(), pair[1].lock()));
        assert!(!pair[0].is_locked());
    });
}

#[test]
fn recursive_reads_close_a_cycle_only_with_writers() {
    let ([a, b], mutex) = ([(); 2].map(RecursiveRwLock::new), Mutex::new(()));
    drop((a.read(), mutex.lock(), a.read()));
    drop((mutex.lock(), a.read()));
    drop((a.read(), b.read()));
    drop((b.read(), a.read()));
    assert!(panic_message(|| drop((b.write(), a.write()))).contains("form a cycle"));
}
