//! Random choices that a seed repeats.

use std::time::Duration;
use std::{hint, panic, thread};

/// SplitMix64, for which neighbouring seeds give unrelated streams.
pub struct Dice(pub u64);

/// The payload of a panic that is part of the plan.
pub struct Planned;

impl Dice {
    pub fn roll(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (self.roll() % limit as u64) as usize
    }

    /// Up to 2 ms, and mostly far less, so as to end a wait in each of its stages.
    pub fn timeout(&mut self) -> Duration {
        let limit = 1 << self.below(22);
        Duration::from_nanos(self.below(limit) as u64)
    }

    /// Gives other threads a chance to come between two steps, even on one CPU.
    pub fn dawdle(&mut self) {
        match self.below(32) {
            0 => thread::sleep(self.timeout()),
            1 => thread::yield_now(),
            spins => (0..spins).for_each(|_| hint::spin_loop()),
        }
    }

    /// Now and then unwinds, without the panic hook and its message.
    pub fn maybe_panic(&mut self) {
        if self.below(16) == 0 {
            panic::resume_unwind(Box::new(Planned));
        }
    }
}
