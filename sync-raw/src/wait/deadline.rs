//! The moment at which a waiter gives up.

use std::time::{Duration, Instant};

use crate::sys;

/// A point on the monotonic clock, or never. It is absolute, so a signal or a spurious wake-up does
/// not restart the timeout. An earlier deadline compares as less than a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Deadline(When);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum When {
    Past,
    At(Instant),
    Never,
}

impl Deadline {
    /// For a call that must not wait. It costs no reading of the clock.
    pub const PAST: Self = Self(When::Past);
    pub const NEVER: Self = Self(When::Never);

    #[inline]
    pub const fn at(instant: Instant) -> Self {
        Self(When::At(instant))
    }

    /// The deadline `timeout` from now, or [`NEVER`](Self::NEVER) if that would overflow the clock.
    #[inline]
    pub fn after(timeout: Duration) -> Self {
        sys::now().checked_add(timeout).map_or(Self::NEVER, Self::at)
    }

    #[inline]
    pub fn instant(self) -> Option<Instant> {
        match self.0 {
            When::Past => Some(sys::now()),
            When::At(instant) => Some(instant),
            When::Never => None,
        }
    }

    #[inline]
    pub fn has_passed(self) -> bool {
        match self.0 {
            When::Past => true,
            When::At(instant) => sys::now() >= instant,
            When::Never => false,
        }
    }

    /// The earlier of this deadline and `instant`.
    #[inline]
    pub fn cap(self, instant: Instant) -> Instant {
        self.instant().map_or(instant, |end| end.min(instant))
    }
}
