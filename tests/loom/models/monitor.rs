use std::rc::Rc;

use sync_kit::{Condition, Monitor};

use super::exclusion::TIMEOUT;
use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn};

type Shared = (Monitor<Tally>, Condition);

fn add_at(turn: usize) -> impl Fn(&Shared) {
    move |(monitor, _)| {
        let tally = monitor.enter_when(|tally| tally.get() == turn);
        assert_eq!(tally.get(), turn);
        tally.add();
    }
}

fn total((monitor, _): &Shared) -> usize {
    monitor.try_enter().expect("nobody is inside").get()
}

#[test]
fn the_monitor_passes_down_a_chain_of_predicates() {
    check(THREE_THREADS, || {
        let shared = Rc::<Shared>::default();
        let waiters = [spawn(&shared, add_at(2)), spawn(&shared, add_at(1))];
        shared.0.enter().add();
        waiters.into_iter().for_each(|waiter| waiter.join());
        assert_eq!(total(&shared), 3);
    });
}

#[test]
fn a_timed_entry_racing_a_pass_gets_the_monitor_or_leaves_it_free() {
    check(TWO_THREADS, || {
        let shared = Rc::<Shared>::default();
        let timed = spawn(&shared, |(monitor, _)| {
            // loom checks accesses to `calls`. That shows that the predicate never runs on two
            // threads at once, or after the wait has returned.
            let mut calls = Tally::default();
            let counted = &mut calls;
            let predicate = move |tally: &Tally| {
                counted.add();
                tally.get() == 1
            };
            let entered = monitor.try_enter_when_for(predicate, TIMEOUT).map(|tally| tally.add());
            calls.add();
            entered.is_some()
        });
        shared.0.enter().add();
        assert_eq!(1 + usize::from(timed.join()), total(&shared));
    });
}

#[test]
fn a_timed_wait_returns_inside_with_the_value_of_its_predicate() {
    check(TWO_THREADS, || {
        let shared = Rc::<Shared>::default();
        let mut inside = shared.0.enter();
        let adder = spawn(&shared, |(monitor, _)| monitor.enter().add());
        assert_eq!(inside.wait_until_for(|tally| tally.get() == 1, TIMEOUT), inside.get() == 1);
        drop(inside);
        adder.join();
    });
}

#[test]
fn nobody_comes_between_a_signaller_and_its_waiter() {
    check(THREE_THREADS, || {
        let shared = Rc::<Shared>::default();
        let mut inside = shared.0.enter();
        let signaller = spawn(&shared, |(monitor, condition)| {
            let mut tally = monitor.enter();
            let before = tally.get();
            assert!(condition.signal(&mut tally));
            assert_eq!(tally.get(), before + 1);
        });
        let entrant = spawn(&shared, |(monitor, _)| monitor.enter().add());
        shared.1.wait(&mut inside);
        inside.add();
        drop(inside);
        signaller.join();
        entrant.join();
    });
}

#[test]
fn a_signal_racing_a_timeout_reports_what_the_waiter_does() {
    check(TWO_THREADS, || {
        let shared = Rc::<Shared>::default();
        let mut inside = shared.0.enter();
        let signaller = spawn(&shared, |(monitor, condition)| {
            let mut tally = monitor.enter();
            let passed = condition.signal(&mut tally);
            tally.add();
            passed
        });
        let was_signalled = !shared.1.wait_for(&mut inside, TIMEOUT).timed_out();
        inside.add();
        drop(inside);
        assert_eq!(signaller.join(), was_signalled);
        assert_eq!(total(&shared), 2);
    });
}

#[test]
fn a_thread_that_joins_the_predicate_waiters_from_outside_is_not_overlooked() {
    check(THREE_THREADS, || {
        let shared = Rc::<Shared>::default();
        let mut inside = shared.0.enter();
        let first = spawn(&shared, |(monitor, _)| monitor.enter().add());
        let second = spawn(&shared, add_at(1));
        inside.wait_until(|tally| tally.get() == 2);
        drop(inside);
        first.join();
        second.join();
    });
}

#[test]
fn an_entrant_that_breaks_a_run_of_passes_hands_the_monitor_back_to_the_predicate_waiters() {
    check(THREE_THREADS, || {
        let shared = Rc::<Shared>::default();
        let mut inside = shared.0.enter();
        let partner = spawn(&shared, |(monitor, _)| {
            let mut tally = monitor.enter();
            tally.add();
            tally.wait_until(|tally| tally.get() == 2);
            tally.add();
        });
        inside.wait_until(|tally| tally.get() == 1);
        let entrant = spawn(&shared, |(monitor, _)| monitor.enter().get());
        inside.add();
        drop(inside);
        partner.join();
        assert!(entrant.join() >= 2);
        assert_eq!(total(&shared), 3);
    });
}
