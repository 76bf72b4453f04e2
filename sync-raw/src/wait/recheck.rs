//! The timed re-check, which covers for an unlock that has no fence.
//!
//! An unlock stores to the lock and then looks for waiters. With only a
//! [`light_fence`](crate::sys::light_fence) between the two it costs half as much as with a real one, but
//! it can miss a waiter who at the same moment misses the store. That waiter would be *stranded*: asleep
//! beside a free lock. So it sleeps with a timer, and looks at the lock when that fires. HotSpot's
//! monitors long did the same, under the name of the 1-0 exit.

use std::time::Duration;

use super::times::{RECHECK, ROUND_TRIP};
use super::{Deadline, spin};

/// A limit on a waiter's sleeps. It grows each time that it ends one, so that an idle program stays idle.
#[derive(Debug)]
pub struct Recheck {
    limit: Option<Duration>,
    growth: u32,
}

impl Recheck {
    pub const NONE: Self = Self { limit: None, growth: 1 };
    /// Against stranding. A store is late by well under a microsecond, so the first look is all but sure to see it.
    pub const ARMED: Self = Self { limit: Some(RECHECK), growth: 256 };
    /// For a change that may come at any time and wakes nobody. It is seen within twice the time that it took to come.
    pub const POLLING: Self = Self { limit: Some(RECHECK), growth: 2 };

    pub const fn every(period: Duration) -> Self {
        Self { limit: Some(period), growth: 1 }
    }

    pub const fn is_armed(&self) -> bool {
        self.limit.is_some()
    }

    /// For a waiter that has just asked for a wake-up. It first spins for as long as an unlock's store can take to
    /// arrive, so that it seldom depends on the timer. Returns whether the lock `has_changed` meanwhile.
    pub fn arm(&mut self, deadline: Deadline, has_changed: impl FnMut() -> bool) -> bool {
        *self = Self::ARMED;
        spin(ROUND_TRIP, deadline, has_changed)
    }

    /// When the next sleep must end, for a waiter that leaves the futex call to other code.
    pub fn next_deadline(&mut self) -> Deadline {
        let end = self.limit.map_or(Deadline::NEVER, Deadline::after);
        self.grow();
        end
    }

    pub(super) fn limit(&self) -> Option<Duration> {
        self.limit
    }

    pub(super) fn grow(&mut self) {
        self.limit = self.limit.map(|limit| limit.saturating_mul(self.growth));
    }
}
