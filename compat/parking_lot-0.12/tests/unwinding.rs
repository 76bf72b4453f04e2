//! Panics in the middle of lock_api 0.4's calls. `.ci/compat` runs these with `lock_order`, which makes
//! a lock panic on request.

#![cfg(unix)]

use std::os::unix::process::ExitStatusExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{env, process::Command};

use parking_lot::{Mutex, MutexGuard};

#[test]
#[ignore = "needs sync-kit/lock_order"]
fn a_refused_lock_panics_and_a_refused_relock_aborts_before_its_guard_can_unlock() {
    const IS_CHILD: &str = "IS_CHILD";
    const SIGABRT: i32 = 6;
    let (first, second) = (Mutex::new(()), Mutex::new(()));
    let (mut outer, _inner) = (first.lock(), second.lock());
    if env::var_os(IS_CHILD).is_some() {
        return MutexGuard::unlocked(&mut outer, || ());
    }
    assert!(catch_unwind(AssertUnwindSafe(|| drop(first.lock()))).is_err());
    let child =
        Command::new(env::current_exe().unwrap()).arg("--ignored").env(IS_CHILD, "").output();
    assert_eq!(child.unwrap().status.signal(), Some(SIGABRT));
}
