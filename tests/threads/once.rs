use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use sync_kit::{Once, OnceState};

use crate::support::{SHORT, on_threads, panic_message, spawn_sleeper, watched};

const POISONED: &str = "Once instance has previously been poisoned";

#[test]
fn one_closure_runs_and_all_callers_wait_for_it() {
    watched(|| {
        let (once, runs) = (Once::new(), AtomicUsize::new(0));
        assert_eq!(once.state(), OnceState::New);
        on_threads(8, |_| {
            once.call_once(|| {
                assert_eq!(once.state(), OnceState::InProgress);
                thread::sleep(SHORT);
                runs.fetch_add(1, Relaxed);
            });
            assert_eq!(runs.load(Relaxed), 1);
        });
        assert!(once.is_completed() && once.state().done());
    });
}

#[test]
fn a_panic_poisons_until_a_forced_call_completes() {
    watched(|| {
        let once = Once::new();
        thread::scope(|scope| {
            let strict = spawn_sleeper(scope, || panic_message(|| once.wait()));
            let lenient = spawn_sleeper(scope, || once.wait_force());
            panic_message(|| once.call_once(|| panic!("first")));
            assert_eq!(strict.join().unwrap(), POISONED);
            assert_eq!(panic_message(|| once.call_once(|| ())), POISONED);
            assert!(once.state().is_poisoned() && !lenient.is_finished());
            once.call_once_force(|state| assert!(state.poisoned()));
        });
        once.call_once(|| panic!("it is complete"));
    });
}

#[test]
fn a_once_that_starts_completed_runs_nothing() {
    let once = Once::new_completed();
    once.call_once_force(|_| panic!("it is complete"));
    assert_eq!(format!("{once:?}"), "Once { state: Done }");
}
