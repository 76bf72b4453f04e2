//! Busy work of a chosen length, which touches no memory and reads no clock.

use std::{hint::black_box, sync::LazyLock, time::Instant};

/// The speed of this machine at busy work.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// Steps in 2^16 ns.
    steps: u64,
}

impl Pace {
    /// Measured once, so that all contestants get the same work.
    pub fn get() -> Self {
        static PACE: LazyLock<Pace> = LazyLock::new(Pace::measure);
        *PACE
    }

    fn measure() -> Self {
        const STEPS: u64 = 200_000;
        // Interruptions only ever add time, so the fastest attempt is the truest.
        let fastest = (0..500).fold(u64::MAX, |fastest, _| {
            let start = Instant::now();
            black_box(churn(black_box(1), black_box(STEPS)));
            fastest.min(start.elapsed().as_nanos() as u64)
        });
        Self { steps: (STEPS << 16) / fastest }
    }

    /// Computes on `state` for about `nanos`. The caller must use the result.
    #[inline]
    #[must_use]
    pub fn work(self, state: u64, nanos: u32) -> u64 {
        churn(state, (u64::from(nanos) * self.steps) >> 16)
    }
}

/// Each step needs the one before, so the CPU cannot overlap them. One copy serves all contestants,
/// so that none is luckier in how it was compiled.
#[inline(never)]
fn churn(mut state: u64, steps: u64) -> u64 {
    for _ in 0..steps {
        state = (state ^ (state >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
    state
}
