use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use sync_kit::{Condition, Monitor};

use crate::support::{self, LONG, SHORT, on_threads, panic_message, spawn_sleeper, watched};

#[test]
fn each_waiter_returns_with_its_own_predicate_true() {
    watched(|| {
        let turn = Monitor::new(0);
        on_threads(16, |index| {
            for _ in 0..100 {
                let mut turn = turn.enter_when(|turn| turn % 16 == index);
                assert_eq!(*turn % 16, index);
                *turn += 1;
            }
        });
        assert_eq!(turn.into_inner(), 1_600);
    });
}

#[test]
fn a_waiter_whose_predicate_is_true_goes_ahead_of_an_entrant() {
    watched(|| {
        let log = Monitor::new(Vec::new());
        thread::scope(|scope| {
            spawn_sleeper(scope, || log.enter_when(|log| log.len() == 1).push("waiter"));
            let mut inside = log.enter();
            spawn_sleeper(scope, || log.enter().push("entrant"));
            thread::sleep(SHORT);
            inside.push("holder");
        });
        assert_eq!(log.into_inner(), ["holder", "waiter", "entrant"]);
    });
}

#[test]
fn threads_that_pass_the_monitor_among_themselves_starve_no_entrant() {
    watched(|| {
        let state = Monitor::new((0, 0));
        on_threads(7, |index| {
            if index >= 2 {
                thread::sleep(SHORT);
                state.enter().1 += 1;
                return;
            }
            let mut inside = state.enter();
            while inside.1 < 5 {
                inside.0 = 1 - index;
                inside.wait_until(|&(turn, entered)| entered == 5 || turn == index);
            }
        });
        assert_eq!(state.into_inner().1, 5);
    });
}

#[test]
fn a_predicates_panic_reaches_its_own_thread_and_the_others_go_on() {
    watched(|| {
        for fatal_call in 1..=3 {
            let count = &Monitor::new(0);
            thread::scope(|scope| {
                let mut calls = 0;
                let predicate = move |_: &u32| {
                    calls += 1;
                    assert_ne!(calls, fatal_call, "on purpose");
                    false
                };
                let doomed = spawn_sleeper(scope, move || {
                    panic_message(|| drop(count.enter_when(predicate)))
                });
                let other = spawn_sleeper(scope, || *count.enter_when(|&count| count == 3));
                (0..3).for_each(|_| *count.enter() += 1);
                assert!(doomed.join().unwrap().contains("on purpose"));
                assert_eq!(other.join().unwrap(), 3);
            });
        }
    });
}

#[test]
fn a_waiter_does_not_time_out_while_its_predicate_is_running() {
    watched(|| {
        let (monitor, running) = (Monitor::new(false), AtomicBool::new(false));
        thread::scope(|scope| {
            spawn_sleeper(scope, || {
                let slow = |&armed: &bool| {
                    running.store(armed, Relaxed);
                    thread::sleep(SHORT * if armed { 6 } else { 0 });
                    running.store(false, Relaxed);
                    false
                };
                assert!(monitor.try_enter_when_for(slow, SHORT * 3).is_none());
                assert!(!running.load(Relaxed));
            });
            *monitor.enter() = true;
        });
    });
}

#[test]
fn a_timeout_is_neither_cut_short_nor_restarted() {
    watched(|| {
        let (monitor, condition) = (Monitor::new(()), Condition::new());
        support::assert_times_out(|timeout| {
            monitor.try_enter_when_for(|()| false, timeout).is_some()
        });
        support::assert_times_out(|timeout| monitor.enter().wait_until_for(|()| false, timeout));
        support::assert_times_out(|timeout| {
            monitor.enter().wait_until_deadline(|()| false, std::time::Instant::now() + timeout)
        });
        support::assert_times_out(|timeout| {
            !condition.wait_for(&mut monitor.enter(), timeout).timed_out()
        });
        let mut inside = monitor.try_enter_when_for(|()| true, Duration::MAX).unwrap();
        support::assert_times_out(|timeout| monitor.try_enter_for(timeout).is_some());
        assert!(!condition.signal(&mut inside));
    });
}

#[test]
fn a_timed_entry_gives_up_even_while_the_monitor_stays_held() {
    watched(|| {
        let monitor = Monitor::new(());
        thread::scope(|scope| {
            let timed =
                spawn_sleeper(scope, || monitor.try_enter_when_for(|()| false, SHORT).is_some());
            let _inside = monitor.enter();
            assert!(!timed.join().unwrap());
        });
    });
}

#[test]
fn a_signal_passes_the_monitor_at_once_and_the_signaller_beats_entrants() {
    watched(|| {
        let (log, condition) = (Monitor::new(Vec::new()), Condition::new());
        thread::scope(|scope| {
            spawn_sleeper(scope, || {
                let mut log = log.enter();
                assert!(!condition.wait_for(&mut log, LONG).timed_out());
                log.push("waiter");
            });
            let mut inside = log.enter();
            spawn_sleeper(scope, || log.enter().push("entrant"));
            thread::sleep(SHORT);
            assert!(condition.signal(&mut inside));
            inside.push("signaller");
        });
        assert_eq!(log.into_inner(), ["waiter", "signaller", "entrant"]);
    });
}

#[test]
fn a_condition_follows_its_monitor_when_it_moves_and_refuses_another() {
    watched(|| {
        let (first, second, condition) = (Monitor::new(()), Monitor::new(()), Condition::new());
        condition.signal(&mut first.enter());
        let moved = Box::new(first);
        condition.signal(&mut moved.enter());
        assert!(panic_message(|| condition.wait(&mut second.enter())).contains("two monitors"));
        assert!(panic_message(|| condition.signal(&mut second.enter())).contains("two monitors"));
        assert!(second.try_enter().is_some());
    });
}

#[test]
fn a_try_enters_only_a_free_monitor_whose_predicate_is_true() {
    let monitor = Monitor::new(1);
    assert!(monitor.try_enter_when(|&count| count == 2).is_none());
    let inside = monitor.try_enter_when(|&count| count == 1);
    assert!(inside.is_some() && monitor.try_enter_when(|_| true).is_none());
}

#[test]
fn a_predicate_whose_destructor_panics_leaves_the_monitor_free() {
    let monitor = Monitor::new(());
    let predicate = || {
        let bomb = support::PanicsInDrop;
        move |_: &()| size_of_val(&bomb) == 0
    };
    panic_message(|| monitor.enter_when(predicate()));
    assert!(monitor.try_enter().is_some());
    panic_message(|| monitor.try_enter_when_for(predicate(), SHORT));
    panic_message(|| monitor.try_enter_when(predicate()));
    panic_message(|| monitor.enter().wait_until(predicate()));
    assert!(monitor.try_enter().is_some());
}
