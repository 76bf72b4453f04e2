//! `Once` and its states.

use std::panic::catch_unwind;

use parking_lot::{Once, OnceState};

#[test]
fn a_once_runs_one_closure() {
    let once = Once::new();
    assert_eq!(once.state(), OnceState::New);
    once.call_once(|| assert_eq!(once.state(), OnceState::InProgress));
    for once in [once, Once::new_completed()] {
        once.call_once(|| unreachable!("it has completed"));
        once.wait();
        assert!(once.is_completed() && once.state().is_completed() && once.state().done());
    }
}

#[test]
fn a_forced_call_cures_poison() {
    let once = Once::new();
    assert!(catch_unwind(|| once.call_once(|| panic!("on purpose"))).is_err());
    assert_eq!(once.state(), OnceState::Poisoned);
    once.call_once_force(|state| assert!(state.is_poisoned() && state.poisoned()));
    once.wait_force();
    assert_eq!(once.state(), OnceState::Done);
}
