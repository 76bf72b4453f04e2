//! The patterns in which threads use a lock.

#![allow(missing_docs, reason = "the captions say it")]

use fastrand::Rng;

/// A length of work, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Exactly(u32),
    /// Anything from none to twice this, so that threads do not fall into step.
    Around(u32),
    Mixed {
        usual: u32,
        rare: u32,
        one_in: u32,
    },
}

use Length::{Around, Exactly, Mixed};

impl Length {
    #[inline]
    pub fn draw(self, rng: &mut Rng) -> u32 {
        match self {
            Exactly(nanos) => nanos,
            Around(mean) => rng.u32(..2 * mean),
            Mixed { rare, one_in, .. } if rng.u32(..one_in) == 0 => rare,
            Mixed { usual, .. } => usual,
        }
    }
}

/// Each thread picks one of `locks`, works for `hold` inside it, then for `gap` outside.
#[derive(Clone, Copy, Debug)]
pub struct Load {
    pub name: &'static str,
    pub caption: &'static str,
    pub hold: Length,
    pub gap: Length,
    pub locks: usize,
}

impl Load {
    /// Whether the threads do nothing but lock one lock.
    pub fn is_bare(&self) -> bool {
        (self.hold, self.gap, self.locks) == (Exactly(0), Exactly(0), 1)
    }
}

const fn load(name: &'static str, caption: &'static str, hold: Length, gap: Length) -> Load {
    Load { name, caption, hold, gap, locks: 1 }
}

pub const ALL: &[Load] = &[
    load("0/0", "no hold, no gap", Exactly(0), Exactly(0)),
    load("30ns/150ns", "30 ns hold, 150 ns gap", Exactly(30), Around(150)),
    load("30ns/2us", "30 ns hold, 2 µs gap", Exactly(30), Around(2_000)),
    load("3us/3us", "3 µs hold, 3 µs gap", Exactly(3_000), Around(3_000)),
    load(
        "mixed",
        "30 ns hold, 1 in 50 of 20 µs; 1 µs gap",
        Mixed { usual: 30, rare: 20_000, one_in: 50 },
        Around(1_000),
    ),
    Load {
        locks: 64,
        ..load("64-locks", "64 locks, 30 ns hold, 150 ns gap", Exactly(30), Around(150))
    },
];
