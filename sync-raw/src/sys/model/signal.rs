//! A signal that arrives during a futex wait, and keeps the thread in its handler.

use std::cell::RefCell;

/// How many futex sleeps are to pass undisturbed, and the handler that replaces the next one.
type Pending = (usize, Box<dyn FnOnce()>);

loom::thread_local! {
    static PENDING: RefCell<Option<Pending>> = RefCell::new(None);
}

/// Lets this thread sleep on a futex `sleeps` times, and then runs `handler` in place of its next
/// sleep. That wait returns as interrupted.
pub fn interrupt_after(sleeps: usize, handler: impl FnOnce() + 'static) {
    PENDING.with(|pending| pending.replace(Some((sleeps, Box::new(handler)))));
}

/// Called before each sleep. Runs the handler if it is due, and returns whether it ran.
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
