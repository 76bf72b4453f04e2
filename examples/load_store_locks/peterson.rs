//! Peterson's lock (1981): when both want in, the last to offer to wait does.

use super::lock::Lock;
use super::memory::{Flag, Register, wait_until};

#[derive(Default)]
pub struct Peterson {
    wants_in: [Flag; 2],
    gives_way: Register,
}

impl Lock for Peterson {
    const THREADS: usize = 2;

    fn lock(&self, me: usize) {
        self.wants_in[me].set(true);
        self.gives_way.set(me);
        wait_until(|| !self.wants_in[1 - me].get() || self.gives_way.get() != me);
    }

    fn unlock(&self, me: usize) {
        self.wants_in[me].set(false);
    }
}
