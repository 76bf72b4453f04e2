//! What happens after loom has found a deadlock.
//!
//! loom reports it with a panic, and then unwinds every blocked thread. Their guards unlock, loom
//! refuses that with a second panic, and the process would abort. So from then on the atomics do
//! nothing and read as zero, which every unlock takes to mean that nobody waits.

use std::cell::Cell;
use std::{panic, thread};

thread_local! {
    static HAS_BEGUN: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn after_deadlock() -> bool {
    // A model may also panic on purpose, and go on. Only loom's refusal tells the two apart.
    let has_begun = thread::panicking()
        && (HAS_BEGUN.get() || panic::catch_unwind(loom::thread::current).is_err());
    HAS_BEGUN.set(has_begun);
    has_begun
}
