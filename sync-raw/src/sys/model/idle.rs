//! Keeps loops that wait with `yield_now` finite.
//!
//! With two threads in such loops, loom would explore them alternating for ever. But if a round of
//! a loop read only current values and changed nothing, the next round will be exactly the same. So
//! the thread is parked until another thread changes a word that the round read. loom then reports
//! a loop that can never end as a deadlock.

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
    pub(super) fn record_read(&mut self, word: &Arc<Word>, bits: u64) {
        if self.follows_a_yield {
            self.reads.push((Arc::clone(word), bits));
        }
    }

    pub(super) fn record_change(&mut self) {
        self.reads.clear();
        self.follows_a_yield = false;
    }
}

/// Ends one round of a loop that waits for another thread.
pub fn yield_now() {
    end_round(&Parker::new());
}

/// Parks the thread if its next round would repeat this one, and otherwise yields.
///
/// The first round always yields. So loom also explores executions in which the loop ends without
/// an `unpark`, whose memory ordering could hide a missing Acquire or Release.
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
