//! The calling thread's identity, and what happens when one of its calls times out.

use std::cell::{Cell, OnceCell};
use std::panic;

use super::super::thread::{ThreadId, with_thread};
use super::super::{clock, unwinding};
use crate::wait::Deadline;

/// Two threads that both retry after timeouts could alternate for ever. Once a thread has
/// alternated more often than this, loom tries no variations of the rest of that execution, and
/// runs the threads that have yielded least.
const MOST_ALTERNATIONS: u32 = 2;

/// The per-thread state of the simplified locks.
#[derive(Default)]
pub(in super::super) struct Own {
    handle: OnceCell<Option<loom::thread::Thread>>,
    has_timed_out: Cell<bool>,
    /// How often another thread has timed out between two of its own timeouts.
    alternations: Cell<u32>,
}

thread_local! {
    static LAST_TO_TIME_OUT: Cell<Option<ThreadId>> = const { Cell::new(None) };
}

pub(super) fn own_id() -> Option<ThreadId> {
    with_thread(|own| own.map(|own| own.id))
}

/// loom's handle for the calling thread. `None` in a thread-local destructor, where loom's
/// `current` panics.
pub(super) fn own_handle() -> Option<loom::thread::Thread> {
    with_thread(|own| {
        own?.plain.handle.get_or_init(|| panic::catch_unwind(loom::thread::current).ok()).clone()
    })
}

/// Advances the thread's clock to `deadline`, for a call that has timed out. From the thread's
/// second timeout on it also yields, so that a retry loop lets other threads run. It does nothing
/// for a call that never meant to wait (`Deadline::PAST`).
pub(super) fn time_out(deadline: Deadline) {
    if deadline == Deadline::PAST || unwinding::after_deadlock() {
        return;
    }
    let alternations = with_thread(|own| {
        let (id, Own { has_timed_out, alternations, .. }) = own.map(|own| (own.id, &own.plain))?;
        let follows_another = LAST_TO_TIME_OUT.replace(Some(id)) != Some(id);
        has_timed_out.replace(true).then(|| {
            alternations.update(|alternations| alternations + u32::from(follows_another));
            alternations.get()
        })
    });
    clock::reach(deadline.instant());
    if let Some(alternations) = alternations {
        if alternations > MOST_ALTERNATIONS {
            loom::skip_branch();
        }
        loom::thread::yield_now();
    }
}
