//! Readings of the clock, for the profile.

use std::time::{Duration, Instant};

use once_cell::race::OnceBox;

/// On this target `Instant::now` panics.
const HAS_NO_CLOCK: bool = cfg!(all(target_family = "wasm", target_os = "unknown"));

/// The instant that every [`Moment`] counts from. Each thread that finds none reads the clock, and
/// all use the reading that is stored first. So no thread waits for another, which may be stopped.
#[inline]
fn first_reading() -> Instant {
    static FIRST: OnceBox<Instant> = OnceBox::new();
    *FIRST.get_or_init(|| Box::new(Instant::now()))
}

/// Nanoseconds since the first reading.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment(pub(crate) u64);

impl Moment {
    #[inline]
    pub(crate) fn now() -> Self {
        Self(if HAS_NO_CLOCK { 0 } else { first_reading().elapsed().as_nanos() as u64 })
    }

    /// The nanoseconds from `earlier` to `self`, or zero if `earlier` is later.
    #[inline]
    pub(crate) fn since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }

    /// The instant that is `time` after this moment, or `None` if an `Instant` cannot represent it.
    pub(crate) fn plus(self, time: Duration) -> Option<Instant> {
        first_reading().checked_add(Duration::from_nanos(self.0).checked_add(time)?)
    }
}
