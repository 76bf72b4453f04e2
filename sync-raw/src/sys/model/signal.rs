//! A signal that arrives during a futex wait, and keeps the thread in its handler.

use std::cell::RefCell;

/// The waits to go, and the handler.
type Pending = (usize, Box<dyn FnOnce()>);

loom::thread_local! {
    static PENDING: RefCell<Option<Pending>> = RefCell::new(None);
}

/// Runs `handler` in place of this thread's sleep, once it has slept so many times.
pub fn interrupt_after(sleeps: usize, handler: impl FnOnce() + 'static) {
    PENDING.with(|pending| pending.replace(Some((sleeps, Box::new(handler)))));
}

/// Returns whether a handler has run.
pub(super) fn deliver() -> bool {
    match PENDING.try_with(RefCell::take).ok().flatten() {
        Some((0, handler)) => {
            handler();
            true
        }
        Some((sleeps, handler)) => {
            interrupt_after(sleeps - 1, handler);
            false
        }
        None => false,
    }
}
