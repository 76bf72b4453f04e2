use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use sync_kit::{AnyCondvar, Condvar, Mutex, spin};

use crate::support::{
    self, LONG, SHORT, kernel, on_threads, panic_message, spawn_sleeper, watched,
};

macro_rules! condvar_tests {
    ($module:ident: $condvar:ty, $mutex:ty) => {
        mod $module {
            use super::*;

            #[test]
            fn notifies_wake_the_longest_waiters_and_count_them_exactly() {
                watched(|| {
                    let (woken, condvar) = (<$mutex>::new(Vec::new()), <$condvar>::new());
                    assert_eq!((condvar.notify_one(), condvar.notify_all()), (false, 0));
                    thread::scope(|scope| {
                        for index in 0..5 {
                            let (woken, condvar) = (&woken, &condvar);
                            spawn_sleeper(scope, move || {
                                let mut woken = woken.lock();
                                condvar.wait(&mut woken);
                                woken.push(index);
                            });
                        }
                        for count in 1..=2 {
                            assert!(condvar.notify_one());
                            support::wait_for(|| woken.lock().len() == count);
                        }
                        assert_eq!(*woken.lock(), [0, 1]);
                        assert_eq!((condvar.notify_all(), condvar.notify_all()), (3, 0));
                    });
                });
            }

            #[test]
            fn a_timeout_is_neither_cut_short_nor_restarted() {
                watched(|| {
                    let (mutex, condvar) = (<$mutex>::new(Vec::new()), <$condvar>::new());
                    support::assert_times_out(|timeout| {
                        !condvar.wait_for(&mut mutex.lock(), timeout).timed_out()
                    });
                    support::assert_times_out(|timeout| {
                        !condvar
                            .wait_while_until(&mut mutex.lock(), |_| true, Instant::now() + timeout)
                            .timed_out()
                    });
                    assert!(
                        condvar.wait_until(&mut mutex.lock(), Instant::now() - SHORT).timed_out()
                    );
                    assert!(
                        !condvar
                            .wait_while_for(&mut mutex.lock(), |_| false, Duration::ZERO)
                            .timed_out()
                    );
                    assert!(!condvar.notify_one());
                });
            }

            #[test]
            fn signals_and_the_longest_timeout_leave_a_wait_for_its_notify() {
                watched(|| {
                    let (mutex, condvar) = (<$mutex>::new(Vec::new()), <$condvar>::new());
                    thread::scope(|scope| {
                        let wait =
                            || condvar.wait_for(&mut mutex.lock(), Duration::MAX).timed_out();
                        let (waiter, id) =
                            support::spawn_until(scope, kernel::is_in_futex_wait, wait);
                        kernel::interrupt(id);
                        thread::sleep(SHORT);
                        assert!(condvar.notify_one());
                        assert!(!waiter.join().unwrap());
                    });
                });
            }

            #[test]
            fn every_counted_notify_ends_a_wait_that_did_not_time_out() {
                watched(|| {
                    let (mutex, condvar) = (<$mutex>::new(Vec::new()), <$condvar>::new());
                    let (sent, received) = (AtomicUsize::new(0), AtomicUsize::new(0));
                    on_threads(6, |index| {
                        for step in 0..1_000 {
                            let count = if index == 0 {
                                condvar.notify_all()
                            } else {
                                condvar.notify_one().into()
                            };
                            sent.fetch_add(count, Relaxed);
                            let result = condvar
                                .wait_for(&mut mutex.lock(), Duration::from_micros(step % 70));
                            received.fetch_add((!result.timed_out()).into(), Relaxed);
                        }
                    });
                    assert_eq!(sent.into_inner(), received.into_inner());
                });
            }

            #[test]
            fn a_predicate_that_panics_leaves_nothing_held_or_queued() {
                let (mutex, condvar) = (<$mutex>::new(Vec::new()), <$condvar>::new());
                let message = panic_message(|| {
                    condvar.wait_while_for(&mut mutex.lock(), |_| panic!("no"), LONG)
                });
                assert!(message == "no" && !mutex.is_locked() && !condvar.notify_one());
            }
        }
    };
}

condvar_tests!(plain: Condvar, Mutex<Vec<u32>>);
condvar_tests!(any: AnyCondvar, spin::TicketMutex<Vec<u32>>);

#[cfg(target_os = "linux")]
#[test]
fn a_notify_with_nobody_waiting_makes_no_futex_call() {
    let condvar = Condvar::new();
    assert!(kernel::holds_in_a_child(|| {
        kernel::refuse(libc::SYS_futex);
        !condvar.notify_one() && condvar.notify_all() == 0
    }));
}

#[test]
fn threads_take_turns_by_broadcast_on_one_cpu() {
    watched(|| {
        kernel::stay_on_one_cpu();
        let (turn, changed) = (Mutex::new(0), Condvar::new());
        on_threads(8, |index| {
            for _ in 0..200 {
                let mut turn = turn.lock();
                changed.wait_while(&mut turn, |turn| *turn % 8 != index);
                *turn += 1;
                changed.notify_all();
            }
        });
        assert_eq!(turn.into_inner(), 1_600);
    });
}

/// Deadlock detection must see the waiter wait for the mutex, so it wakes at once.
#[cfg(not(feature = "deadlock_detection"))]
#[cfg(target_os = "linux")]
#[test]
fn a_notify_with_the_mutex_held_wakes_nobody_before_the_unlock() {
    watched(|| {
        for is_fair in [false, true] {
            let (mutex, condvar) = &(Mutex::new(()), Condvar::new());
            thread::scope(|scope| {
                let wait = || condvar.wait(&mut mutex.lock());
                let ids =
                    [(); 3].map(|()| support::spawn_until(scope, kernel::is_in_futex_wait, wait).1);
                thread::sleep(SHORT);
                let (held, before) = (mutex.lock(), ids.map(kernel::sleeps));
                let counts = (condvar.notify_one(), condvar.notify_all(), condvar.notify_one());
                thread::sleep(SHORT);
                let after = ids.map(kernel::sleeps);
                if is_fair {
                    sync_kit::MutexGuard::unlock_fair(held);
                } else {
                    drop(held);
                }
                assert_eq!((counts, after), ((true, 2, false), before));
            });
        }
    });
}

#[test]
fn a_waiter_that_is_notified_in_time_does_not_time_out_while_the_mutex_stays_held() {
    watched(|| {
        let (mutex, condvar) = &(Mutex::new(()), Condvar::new());
        thread::scope(|scope| {
            let waiter = spawn_sleeper(scope, || condvar.wait_for(&mut mutex.lock(), SHORT * 10));
            let held = mutex.lock();
            let is_counted = condvar.notify_one();
            thread::sleep(SHORT * 15);
            drop(held);
            assert_eq!(waiter.join().unwrap().timed_out(), !is_counted);
        });
    });
}

#[test]
fn notifies_of_several_condvars_near_and_far_during_one_hold_all_arrive() {
    static FAR: Condvar = Condvar::new();
    watched(|| {
        let (mutex, near) = &(Mutex::new(()), [Condvar::new(), Condvar::new()]);
        thread::scope(|scope| {
            let condvars = [&FAR, &near[0], &near[1]];
            for condvar in condvars {
                spawn_sleeper(scope, || condvar.wait(&mut mutex.lock()));
            }
            let _held = mutex.lock();
            assert_eq!(condvars.map(Condvar::notify_one), [true; 3]);
        });
    });
}

#[test]
fn a_holder_that_notifies_and_then_bumps_lets_the_waiter_in() {
    watched(|| {
        let (is_done, condvar) = &(Mutex::new(false), Condvar::new());
        thread::scope(|scope| {
            spawn_sleeper(scope, || {
                let mut is_done = is_done.lock();
                condvar.wait(&mut is_done);
                *is_done = true;
            });
            let mut is_done = is_done.lock();
            assert!(condvar.notify_one());
            while !*is_done {
                sync_kit::MutexGuard::bump(&mut is_done);
            }
        });
    });
}
