//! The moment at which a waiter gives up.

use std::time::{Duration, Instant};

use crate::sys;

/// A point on the monotonic clock, or never. Being absolute, it is not restarted by a signal or by
/// a wake-up that comes to nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Deadline(Option<Instant>);

impl Deadline {
    pub const NEVER: Self = Self(None);

    #[inline]
    pub const fn at(instant: Instant) -> Self {
        Self(Some(instant))
    }

    /// A deadline that has passed, which costs each thread one reading of the clock.
    #[inline]
    pub fn past() -> Self {
        // A static would need a lock, which the child of a `fork` could inherit.
        thread_local! {
            static LONG_AGO: Instant =
                sys::now().checked_sub(Duration::from_secs(1 << 30)).unwrap_or_else(sys::now);
        }
        Self::at(LONG_AGO.with(|instant| *instant))
    }

    /// A timeout too long for the clock never ends.
    #[inline]
    pub fn after(timeout: Duration) -> Self {
        Self(sys::now().checked_add(timeout))
    }

    #[inline]
    pub const fn instant(self) -> Option<Instant> {
        self.0
    }

    #[inline]
    pub fn has_passed(self) -> bool {
        self.0.is_some_and(|end| sys::now() >= end)
    }

    /// The earlier of the two.
    #[inline]
    pub fn min(self, other: Self) -> Self {
        other.0.map_or(self, |end| Self::at(self.cap(end)))
    }

    /// The later of the two.
    #[inline]
    pub fn max(self, other: Self) -> Self {
        Self(self.0.zip(other.0).map(|(one, other)| one.max(other)))
    }

    /// The earlier of this deadline and `instant`.
    #[inline]
    pub fn cap(self, instant: Instant) -> Instant {
        self.0.map_or(instant, |end| end.min(instant))
    }
}
