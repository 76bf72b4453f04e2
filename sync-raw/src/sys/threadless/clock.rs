//! WASI's clock or, on a target with none, a fake clock that jumps to the end of each timed wait.

use std::cell::Cell;
use std::time::Instant;

const IS_REAL: bool = cfg!(target_os = "wasi");

// SAFETY: on WebAssembly an `Instant` is a count of time, for which zero is valid, and the compiler
// rejects a constant that is not a valid value of its type. std has no other way to make an
// `Instant` without a clock.
const ZERO: Instant = unsafe { std::mem::zeroed() };

thread_local! {
    static REACHED: Cell<Instant> = const { Cell::new(ZERO) };
}

pub fn now() -> Instant {
    if IS_REAL { Instant::now() } else { REACHED.get() }
}

pub fn nanos() -> u64 {
    (now() - ZERO).as_nanos() as u64
}

pub(super) fn reach(end: Instant) {
    if IS_REAL {
        std::thread::sleep(end - now());
    } else {
        REACHED.set(end.max(now()));
    }
}
