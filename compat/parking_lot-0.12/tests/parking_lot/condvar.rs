//! `Condvar`, which this package has of its own.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard, WaitTimeoutResult};

use crate::BRIEFLY;

/// Returns, with `mutex` held, once one more thread is waiting.
fn add_waiter<'scope>(
    scope: &'scope Scope<'scope, '_>,
    mutex: &'scope Mutex<u8>,
    condvar: &'scope Condvar,
) -> MutexGuard<'scope, u8> {
    let mut waiters = mutex.lock();
    let before = *waiters;
    scope.spawn(|| {
        let mut waiters = mutex.lock();
        *waiters += 1;
        assert!(!condvar.wait_for(&mut waiters, Duration::MAX).timed_out());
    });
    while *waiters == before {
        MutexGuard::unlocked(&mut waiters, thread::yield_now);
    }
    waiters
}

#[test]
fn notifies_say_how_many_they_woke() {
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    assert_eq!((condvar.notify_one(), condvar.notify_all()), (false, 0));
    thread::scope(|scope| {
        (0..3).for_each(|_| drop(add_waiter(scope, &mutex, &condvar)));
        assert_eq!((condvar.notify_one(), condvar.notify_all()), (true, 2));
    });
}

#[test]
fn a_wait_ends_with_the_mutex_held_and_the_data_changed() {
    let (mutex, condvar) = (Mutex::new(0), Condvar::default());
    let set = |value| {
        *mutex.lock() = value;
        condvar.notify_one();
    };
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        scope.spawn(move || set(1));
        condvar.wait(&mut guard);
        assert_eq!((*guard, mutex.is_locked()), (1, true));
        scope.spawn(move || set(2));
        condvar.wait_while(&mut guard, |value| *value != 2);
    });
}

#[test]
fn timed_waits_run_out_unless_their_condition_is_met() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let guard = &mut mutex.lock();
    let results: [WaitTimeoutResult; _] = [
        condvar.wait_for(guard, BRIEFLY),
        condvar.wait_until(guard, Instant::now() + BRIEFLY),
        condvar.wait_while_for(guard, |()| true, BRIEFLY),
        condvar.wait_while_until(guard, |()| false, Instant::now()),
    ];
    assert_eq!(results.map(WaitTimeoutResult::timed_out), [true, true, true, false]);
}

#[test]
fn a_condition_is_not_tested_again_after_a_timeout() {
    let (tests, condvar) = (Mutex::new(0), Condvar::new());
    let is_first = |tests: &mut u8| std::mem::replace(tests, *tests + 1) == 0;
    assert!(condvar.wait_while_for(&mut tests.lock(), is_first, BRIEFLY).timed_out());
    assert_eq!(tests.into_inner(), 1);
}

#[test]
fn a_second_mutex_is_refused_only_while_the_first_has_a_waiter() {
    let ([first, second], condvar) = ([0, 0].map(Mutex::new), Condvar::new());
    thread::scope(|scope| {
        let _first = add_waiter(scope, &first, &condvar);
        let mut guard = second.lock();
        let refusal = catch_unwind(AssertUnwindSafe(|| condvar.wait_for(&mut guard, BRIEFLY)));
        assert!(condvar.notify_one());
        assert!(refusal.is_err() && second.is_locked());
        assert!(condvar.wait_for(&mut guard, BRIEFLY).timed_out());
    });
}

#[test]
fn a_waiter_that_keeps_coming_back_does_not_take_every_notify() {
    let (stage_of, condvar) = (Mutex::new(0), Condvar::new());
    thread::scope(|scope| {
        let oldest = scope.spawn(|| {
            let mut stage = stage_of.lock();
            *stage = 1;
            condvar.wait(&mut stage);
            *stage = 2;
        });
        while *stage_of.lock() == 0 {
            thread::yield_now();
        }
        scope.spawn(|| condvar.wait_while(&mut stage_of.lock(), |stage| *stage != 2));
        let mut notifies = 0;
        while notifies < 16 && !oldest.is_finished() {
            notifies += u32::from(condvar.notify_one());
        }
        oldest.join().unwrap();
        condvar.notify_all();
    });
}
