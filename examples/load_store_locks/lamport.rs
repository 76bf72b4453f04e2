//! Lamport's fast lock (1987): a thread that is alone locks and unlocks in seven accesses, however
//! many threads there are. One that is not alone can starve.

use std::array;

use super::lock::Lock;
use super::memory::{Flag, Register, wait_until};

/// In `claimant`, where a thread is its number plus one.
const NOBODY: usize = 0;

pub struct Lamport<const THREADS: usize> {
    is_trying: [Flag; THREADS],
    last_arrival: Register,
    claimant: Register,
}

impl<const THREADS: usize> Default for Lamport<THREADS> {
    fn default() -> Self {
        Self {
            is_trying: array::from_fn(|_| Flag::default()),
            last_arrival: Register::default(),
            claimant: Register::default(),
        }
    }
}

impl<const THREADS: usize> Lamport<THREADS> {
    fn attempt(&self, me: usize) -> bool {
        self.is_trying[me].set(true);
        self.last_arrival.set(me);
        if self.claimant.get() != NOBODY {
            self.is_trying[me].set(false);
            return false;
        }
        self.claimant.set(me + 1);
        if self.last_arrival.get() == me {
            // Whoever arrives from now on will see a claim.
            return true;
        }
        // Several may have claimed. Once none is still trying, the claim that is left wins.
        self.is_trying[me].set(false);
        for is_trying in &self.is_trying {
            wait_until(|| !is_trying.get());
        }
        self.claimant.get() == me + 1
    }
}

impl<const THREADS: usize> Lock for Lamport<THREADS> {
    const THREADS: usize = THREADS;

    fn lock(&self, me: usize) {
        while !self.attempt(me) {
            wait_until(|| self.claimant.get() == NOBODY);
        }
    }

    fn unlock(&self, me: usize) {
        self.claimant.set(NOBODY);
        self.is_trying[me].set(false);
    }
}
