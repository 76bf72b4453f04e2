//! Dekker's lock, the first (in Dijkstra, 1965): when both want in, the one out of turn steps back.

use super::lock::Lock;
use super::memory::{Flag, Register, wait_until};

#[derive(Default)]
pub struct Dekker {
    wants_in: [Flag; 2],
    turn: Register,
}

impl Lock for Dekker {
    const THREADS: usize = 2;

    fn lock(&self, me: usize) {
        let is_alone = || !self.wants_in[1 - me].get();
        let has_turn = || self.turn.get() == me;
        self.wants_in[me].set(true);
        if is_alone() {
            return;
        }
        if !has_turn() {
            self.wants_in[me].set(false);
            wait_until(has_turn);
            self.wants_in[me].set(true);
        }
        // The turn stays until this thread gives it away, so the other will leave or step back.
        wait_until(is_alone);
    }

    fn unlock(&self, me: usize) {
        self.turn.set(1 - me);
        self.wants_in[me].set(false);
    }
}
