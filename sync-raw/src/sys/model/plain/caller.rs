//! The calling thread: who it is, and what a timeout does to it.

use std::cell::{Cell, OnceCell};
use std::panic;

use super::super::thread::{ThreadId, with_thread};
use super::super::{clock, unwinding};
use crate::wait::Deadline;

/// Two threads that both keep timing out could take turns for ever. After so many turns each, loom varies the rest of
/// that execution no further, and runs the threads that have yielded least.
const MOST_TURNS: u32 = 2;

/// A thread's part of the plain locks' state.
#[derive(Default)]
pub(in super::super) struct Own {
    handle: OnceCell<Option<loom::thread::Thread>>,
    has_timed_out: Cell<bool>,
    /// How often another thread has timed out between two of its own timeouts.
    turns: Cell<u32>,
}

thread_local! {
    static LAST_TO_TIME_OUT: Cell<Option<ThreadId>> = const { Cell::new(None) };
}

pub(super) fn own_id() -> Option<ThreadId> {
    with_thread(|own| own.map(|own| own.id))
}

/// There is none in a thread-local destructor, where loom's `current` panics.
pub(super) fn own_handle() -> Option<loom::thread::Thread> {
    with_thread(|own| {
        own?.plain.handle.get_or_init(|| panic::catch_unwind(loom::thread::current).ok()).clone()
    })
}

/// For a call that has given up. From a thread's second timeout on it yields, so that a loop which tries again lets the
/// others run.
pub(super) fn time_out(deadline: Deadline) {
    if deadline == Deadline::PAST || unwinding::after_deadlock() {
        return;
    }
    let turns = with_thread(|own| {
        let (id, Own { has_timed_out, turns, .. }) = own.map(|own| (own.id, &own.plain))?;
        let follows_another = LAST_TO_TIME_OUT.replace(Some(id)) != Some(id);
        has_timed_out.replace(true).then(|| {
            turns.update(|turns| turns + u32::from(follows_another));
            turns.get()
        })
    });
    clock::reach(deadline.instant());
    if let Some(turns) = turns {
        if turns > MOST_TURNS {
            loom::skip_branch();
        }
        loom::thread::yield_now();
    }
}
