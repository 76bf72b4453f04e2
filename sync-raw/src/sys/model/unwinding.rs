//! What happens after loom has found a deadlock.
//!
//! loom reports a deadlock with a panic, and then unwinds every blocked thread. Those threads'
//! guards unlock as they are dropped. loom would refuse the unlocks' atomic operations with a
//! second panic, which would abort the process. So from then on the atomics do nothing and read as
//! zero, which every unlock takes to mean that no thread waits.

use std::cell::Cell;
use std::{panic, thread};

thread_local! {
    static HAS_BEGUN: Cell<bool> = const { Cell::new(false) };
}

/// Whether the calling thread is unwinding from loom's report of a deadlock.
pub(super) fn after_deadlock() -> bool {
    // A model may also panic on purpose, catch the panic and go on. The only way to tell the two
    // cases apart is that after a deadlock loom's own calls panic.
    let has_begun = thread::panicking()
        && (HAS_BEGUN.get() || panic::catch_unwind(loom::thread::current).is_err());
    HAS_BEGUN.set(has_begun);
    has_begun
}
