//! Readings of the clock, for the profile.

use std::time::{Duration, Instant};

/// There std's clock panics.
const HAS_NO_CLOCK: bool = cfg!(all(target_family = "wasm", target_os = "unknown"));

#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment(Option<Instant>);

impl Moment {
    #[inline]
    pub(crate) fn now() -> Self {
        Self((!HAS_NO_CLOCK).then(Instant::now))
    }

    pub(crate) fn elapsed(self) -> Duration {
        self.0.map_or(Duration::ZERO, |instant| instant.elapsed())
    }
}
