use std::thread;
use std::time::{Duration, Instant};

use super::sync::{Condvar, Mutex, MutexGuard};
use crate::panic_holding;
use crate::support::{LONG, SHORT, assert_times_out, on_threads, spawn_sleeper, watched};

#[test]
fn two_threads_take_turns_through_statics() {
    static TURN: Mutex<usize> = Mutex::new(0);
    static CHANGED: Condvar = Condvar::new();
    watched(|| {
        on_threads(2, |own| {
            for _ in 0..2_000 {
                *CHANGED.wait_while(TURN.lock().unwrap(), |turn| *turn % 2 != own).unwrap() += 1;
                CHANGED.notify_one();
            }
        });
    });
    assert_eq!(*TURN.lock().unwrap(), 4_000);
}

#[test]
fn each_notify_one_reaches_another_waiter_and_notify_all_the_rest() {
    watched(|| {
        let (tickets, changed) = (Mutex::new(0), Condvar::default());
        let take = || *changed.wait_while(tickets.lock().unwrap(), |left| *left == 0).unwrap() -= 1;
        for notifies in
            [[Condvar::notify_one as fn(&Condvar); 3].as_slice(), &[Condvar::notify_all]]
        {
            thread::scope(|scope| {
                let _sleepers = [(); 3].map(|()| spawn_sleeper(scope, take));
                *tickets.lock().unwrap() = 3;
                notifies.iter().for_each(|notify| notify(&changed));
            });
            assert_eq!(*tickets.lock().unwrap(), 0);
        }
    });
}

#[test]
#[allow(deprecated)]
fn a_wait_that_nobody_ends_times_out_with_the_mutex_held() {
    watched(|| {
        let (mutex, condvar) = (Mutex::new(()), Condvar::new());
        let lock = || mutex.lock().unwrap();
        assert_times_out(|timeout| !condvar.wait_timeout(lock(), timeout).unwrap().1.timed_out());
        assert_times_out(|timeout| {
            !condvar.wait_timeout_while(lock(), timeout, |()| true).unwrap().1.timed_out()
        });
        let start = Instant::now();
        let (_held, is_notified) = condvar.wait_timeout_ms(lock(), 20).unwrap();
        assert!(!is_notified && start.elapsed() >= Duration::from_millis(20));
        assert!(mutex.try_lock().is_err());
    });
}

#[test]
#[allow(deprecated)]
fn a_notify_ends_a_wait_of_any_length() {
    type Wait = fn(&Condvar, MutexGuard<bool>) -> bool;
    let waits: [Wait; _] = [
        |condvar, held| !condvar.wait_timeout(held, LONG).unwrap().1.timed_out(),
        |condvar, held| !condvar.wait_timeout(held, Duration::MAX).unwrap().1.timed_out(),
        |condvar, held| condvar.wait_timeout_ms(held, u32::MAX).unwrap().1,
        |condvar, held| {
            !condvar.wait_timeout_while(held, Duration::MAX, |set| !*set).unwrap().1.timed_out()
        },
    ];
    watched(move || {
        for wait in waits {
            let (mutex, condvar) = (Mutex::new(false), Condvar::new());
            thread::scope(|scope| {
                let held = mutex.lock().unwrap();
                scope.spawn(|| {
                    *mutex.lock().unwrap() = true;
                    condvar.notify_one();
                });
                assert!(wait(&condvar, held));
            });
        }
    });
}

#[test]
fn notifies_do_not_put_off_the_end_of_wait_timeout_while() {
    watched(|| {
        let (mutex, condvar) = (Mutex::new(()), Condvar::new());
        thread::scope(|scope| {
            let waiter = scope.spawn(|| {
                condvar.wait_timeout_while(mutex.lock().unwrap(), SHORT, |()| true).unwrap().1
            });
            while !waiter.is_finished() {
                condvar.notify_all();
            }
            assert!(waiter.join().unwrap().timed_out());
        });
    });
}

#[test]
fn a_condition_that_is_false_at_the_timeout_is_no_timeout() {
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    let is_first_look = |looks: &mut u32| {
        *looks += 1;
        *looks == 1
    };
    for timeout in [SHORT * 10, Duration::ZERO] {
        let result = condvar.wait_timeout_while(mutex.lock().unwrap(), timeout, is_first_look);
        assert_eq!(format!("{:?}", result.unwrap().1), "WaitTimeoutResult(false)");
    }
}

#[test]
#[allow(deprecated)]
fn every_wait_reports_poison_that_came_while_it_waited() {
    type Wait = fn(&Condvar, MutexGuard<u32>) -> u32;
    let waits: [Wait; _] = [
        |condvar, held| *condvar.wait(held).unwrap_err().into_inner(),
        |condvar, held| *condvar.wait_while(held, |_| true).unwrap_err().into_inner(),
        |condvar, held| *condvar.wait_timeout(held, LONG).unwrap_err().into_inner().0,
        |condvar, held| *condvar.wait_timeout_ms(held, u32::MAX).unwrap_err().into_inner().0,
        |condvar, held| {
            let (held, result) =
                condvar.wait_timeout_while(held, LONG, |_| true).unwrap_err().into_inner();
            assert!(!result.timed_out());
            *held
        },
    ];
    watched(move || {
        for wait in waits {
            let (mutex, condvar) = (Mutex::new(0), Condvar::new());
            thread::scope(|scope| {
                let held = mutex.lock().unwrap();
                scope.spawn(|| {
                    let mut held = mutex.lock().unwrap();
                    *held = 7;
                    condvar.notify_one();
                    panic_holding(|| held);
                });
                assert_eq!(wait(&condvar, held), 7);
            });
        }
    });
}

#[test]
fn a_condition_that_panics_poisons_and_one_that_is_false_reports_no_poison() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    panic_holding(|| condvar.wait_while(mutex.lock().unwrap(), |()| panic!("while holding")));
    let held = mutex.lock().unwrap_err().into_inner();
    let held = condvar.wait_while(held, |()| false).unwrap();
    let (held, _) = condvar.wait_timeout_while(held, LONG, |()| false).unwrap();
    assert!(condvar.wait_timeout(held, Duration::ZERO).unwrap_err().get_ref().1.timed_out());
}

/// std may refuse this on other systems.
#[test]
#[cfg(target_os = "linux")]
fn one_condvar_serves_two_mutexes_at_once() {
    watched(|| {
        let (mutexes, condvar) = (&[false; 2].map(Mutex::new), &Condvar::new());
        thread::scope(|scope| {
            let sleepers = mutexes.each_ref().map(|mutex| {
                spawn_sleeper(scope, || {
                    *condvar.wait_while(mutex.lock().unwrap(), |set| !*set).unwrap()
                })
            });
            mutexes.iter().for_each(|mutex| *mutex.lock().unwrap() = true);
            condvar.notify_all();
            assert_eq!(sleepers.map(|sleeper| sleeper.join().unwrap()), [true; 2]);
        });
    });
}

#[test]
fn it_prints_nothing_of_its_waiters() {
    assert_eq!(format!("{:?}", Condvar::new()), "Condvar { .. }");
}
