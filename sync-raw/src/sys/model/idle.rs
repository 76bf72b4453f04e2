//! Waiting loops that end.
//!
//! With two threads in `yield_now` loops, loom would explore them taking turns for ever. But a round
//! that read only current values and changed nothing will repeat exactly. So such a thread is parked
//! until a word that it read is changed, and a loop that can never end is reported as a deadlock.

use std::sync::Arc;

use super::parking::Parker;
use super::thread::with_thread;
use super::word::Word;

/// What a thread has read since it last yielded or changed anything.
#[derive(Default)]
pub(super) struct Round {
    reads: Vec<(Arc<Word>, u64)>,
    follows_a_yield: bool,
}

impl Round {
    pub(super) fn note_read(&mut self, word: &Arc<Word>, bits: u64) {
        if self.follows_a_yield {
            self.reads.push((Arc::clone(word), bits));
        }
    }

    pub(super) fn note_change(&mut self) {
        self.reads.clear();
        self.follows_a_yield = false;
    }
}

/// One round of a loop that waits for another thread.
pub fn yield_now() {
    end_round(&Parker::new());
}

/// The first round only yields. That way every loop is also seen to end without the ordering that
/// `unpark` adds.
pub(super) fn end_round(parker: &Arc<Parker>) {
    let next = Round { reads: Vec::new(), follows_a_yield: true };
    let round = with_thread(|own| own.map(|own| own.round.replace(next))).unwrap_or_default();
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
