//! The proportions in which threads read and write.

#![allow(missing_docs, reason = "the captions say it")]

use fastrand::Rng;

use crate::mutex::load::Length;

/// Each thread chooses at random, for every operation, whether to read or to write.
#[derive(Clone, Copy, Debug)]
pub struct Mix {
    pub name: &'static str,
    pub caption: &'static str,
    /// Out of 2^32 operations.
    writes: u32,
    pub work: Option<Work>,
}

/// What a thread does in a section, and between two.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    pub hold: Length,
    pub gap: Length,
}

impl Mix {
    /// The same share of writes, with a hold of 100 ns and a gap of 300 ns.
    pub const fn working(self, name: &'static str, caption: &'static str) -> Self {
        let work = Work { hold: Length::Exactly(100), gap: Length::Around(300) };
        Self { name, caption, work: Some(work), ..self }
    }

    /// One multiplication and a comparison: a division would cost as much as a read does.
    #[inline(always)]
    pub fn draws_write(&self, rng: &mut Rng) -> bool {
        rng.u32(..) < self.writes
    }
}

const fn mix(name: &'static str, caption: &'static str, share_of_writes: f64) -> Mix {
    Mix { name, caption, writes: (share_of_writes * u32::MAX as f64) as u32, work: None }
}

pub const NO_WRITES: Mix = mix("no-writes", "no writes", 0.0);
pub const ONE_IN_100_000: Mix = mix("1-in-100000", "1 write in 100,000", 1e-5);
pub const ONE_IN_1_000: Mix = mix("1-in-1000", "1 write in 1,000", 1e-3);
pub const PERCENT_1: Mix = mix("1-in-100", "1% writes", 0.01);
pub const PERCENT_10: Mix = mix("10-in-100", "10% writes", 0.1);
pub const PERCENT_12: Mix = mix("12-in-100", "12% writes", 0.12);
pub const PERCENT_50: Mix = mix("50-in-100", "50% writes", 0.5);
pub const PERCENT_12_WORKING: Mix =
    PERCENT_12.working("12-in-100-working", "12% writes, 100 ns hold, 300 ns gap");
