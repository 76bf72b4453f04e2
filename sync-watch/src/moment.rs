//! Readings of the clock, for the profile.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// On this target `Instant::now` panics.
const HAS_NO_CLOCK: bool = cfg!(all(target_family = "wasm", target_os = "unknown"));

static FIRST_READING: LazyLock<Instant> = LazyLock::new(Instant::now);

/// Nanoseconds since the first reading.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment(pub(crate) u64);

impl Moment {
    #[inline]
    pub(crate) fn now() -> Self {
        Self(if HAS_NO_CLOCK { 0 } else { FIRST_READING.elapsed().as_nanos() as u64 })
    }

    /// The nanoseconds from `earlier` to `self`, or zero if `earlier` is later.
    #[inline]
    pub(crate) fn since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }

    /// The instant that is `time` after this moment, or `None` if an `Instant` cannot represent it.
    pub(crate) fn plus(self, time: Duration) -> Option<Instant> {
        FIRST_READING.checked_add(Duration::from_nanos(self.0).checked_add(time)?)
    }
}
