//! The futex model itself: it must be able to do everything that the kernel may.

use std::rc::Rc;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::internal::sys;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::wait::futex::{Futex, Waited};

use super::exclusion::TIMEOUT;
use super::harness::{THREE_THREADS_ALL_PLANS, TWO_THREADS, Tally, check, spawn};

/// Every distinct result that `model` gives in some execution.
fn outcomes<T: PartialEq + Send + 'static>(model: fn() -> T) -> Vec<T> {
    let seen: &Mutex<Vec<T>> = Box::leak(Box::default());
    check(THREE_THREADS_ALL_PLANS, move || {
        let outcome = model();
        let mut seen = seen.lock().unwrap();
        if !seen.contains(&outcome) {
            seen.push(outcome);
        }
    });
    std::mem::take(&mut seen.lock().unwrap())
}

/// The wait's result, and whether the wake found a sleeper.
fn race_wait_and_wake(deadline: Deadline) -> (Waited, bool) {
    let futex = Rc::new(Futex::new(0));
    let sleeper = spawn(&futex, move |futex| futex.wait(0, deadline));
    futex.store(1, Relaxed);
    let found = futex.try_wake_one().unwrap();
    (sleeper.join(), found)
}

#[test]
fn a_timed_wait_is_woken_turned_back_or_timed_out_and_only_the_first_uses_the_wake() {
    let seen = outcomes(|| race_wait_and_wake(Deadline::after(TIMEOUT)));
    let expected = [(Waited::Woken, true), (Waited::Interrupted, false), (Waited::TimedOut, false)];
    assert!(seen.len() == 3 && expected.iter().all(|one| seen.contains(one)), "{seen:?}");
}

#[test]
fn an_untimed_wait_can_return_spuriously() {
    assert!(outcomes(|| race_wait_and_wake(Deadline::NEVER)).contains(&(Waited::Woken, false)));
}

#[test]
fn a_wake_can_pick_either_sleeper() {
    let seen = outcomes(|| {
        let futex = Rc::new(Futex::new(0));
        let order = Rc::new(std::cell::RefCell::new(Vec::new()));
        let sleepers = [0, 1].map(|index| {
            let order = Rc::clone(&order);
            spawn(&futex, move |futex| {
                order.borrow_mut().push(index);
                futex.wait(0, Deadline::after(TIMEOUT))
            })
        });
        loom::thread::yield_now();
        futex.try_wake_one().unwrap();
        let results = sleepers.map(|sleeper| sleeper.join());
        order.take().iter().position(|&index| results[index] == Waited::Woken)
    });
    assert!(seen.contains(&Some(0)) && seen.contains(&Some(1)), "{seen:?}");
}

#[test]
#[should_panic(expected = "Causality violation")]
fn a_wake_orders_no_memory() {
    check(TWO_THREADS, || {
        let shared = Rc::new((Futex::new(0), Tally::default()));
        let sleeper = spawn(&shared, |(futex, tally)| {
            if futex.wait(0, Deadline::after(TIMEOUT)) == Waited::Woken {
                tally.get();
            }
        });
        shared.0.load(Relaxed);
        shared.1.add();
        shared.0.try_wake_one().unwrap();
        sleeper.join();
    });
}

fn open_without_a_wake(wait: fn(&Futex)) {
    check(TWO_THREADS, move || {
        let futex = Rc::new(Futex::new(0));
        let sleeper = spawn(&futex, move |futex| {
            while futex.load(Acquire) == 0 {
                wait(futex);
            }
        });
        futex.store(1, Release);
        sleeper.join();
    });
}

#[test]
#[should_panic(expected = "deadlock")]
fn a_missing_wake_is_a_deadlock() {
    open_without_a_wake(|futex| _ = futex.wait(0, Deadline::NEVER));
}

#[test]
fn a_yielding_loop_needs_no_wake() {
    open_without_a_wake(|_| sys::yield_now());
}

#[test]
#[should_panic(expected = "deadlock")]
fn a_yielding_loop_that_cannot_end_is_a_deadlock() {
    check(TWO_THREADS, || {
        let futex = Futex::new(0);
        while futex.load(Acquire) == 0 {
            sys::yield_now();
        }
    });
}
