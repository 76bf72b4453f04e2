//! Waiting loops that end.
//!
//! With two threads in `yield_now` loops, loom would explore them taking turns for ever. But a round
//! that read only current values and changed nothing will repeat exactly. So such a thread is parked
//! until a word that it read is changed, and a loop that can never end is reported as a deadlock.

use std::cell::RefCell;
use std::sync::Arc;

use super::parking::Parker;
use super::word::{ThreadId, Word};

/// Parks one thread. loom's `unpark` orders memory and also ends other kinds of blocking, so it is
/// called only on a thread that is parked here.
#[derive(Default)]
struct Round {
    reads: Vec<(Arc<Word>, u64)>,
    follows_a_yield: bool,
}

loom::thread_local! {
    static ROUND: RefCell<Round> = RefCell::default();
}

pub(super) fn thread_id() -> Option<ThreadId> {
    ROUND.try_with(|_| ()).ok().map(|()| ThreadId(loom::thread::current().id()))
}

pub(super) fn note_read(word: &Arc<Word>, bits: u64) {
    // Thread-local destructors may use atomics after the round is gone.
    let _ = ROUND.try_with(|round| round.borrow_mut().reads.push((Arc::clone(word), bits)));
}

pub(super) fn note_change() {
    let _ = ROUND.try_with(RefCell::take);
}

/// One round of a loop that waits for another thread.
pub fn yield_now() {
    end_round(&Parker::new());
}

/// The first round only yields. That way every loop is also seen to end without the ordering that
/// `unpark` adds.
pub(super) fn end_round(parker: &Arc<Parker>) {
    let next = Round { reads: Vec::new(), follows_a_yield: true };
    let round = ROUND.with(|round| round.replace(next));
    let would_repeat = round.follows_a_yield
        && !round.reads.is_empty()
        && round.reads.iter().all(|(word, bits)| word.newest() == *bits);
    if would_repeat {
        round.reads.iter().for_each(|(word, _)| word.unpark_on_change(parker));
        parker.park();
    } else {
        loom::thread::yield_now();
    }
}
