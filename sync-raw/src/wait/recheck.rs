//! The re-check: a timed sleep that makes up for an unlock with no fence.
//!
//! An unlock stores to the lock word and then checks for waiters. With only a
//! [`light_fence`](crate::sys::light_fence) (a compiler fence) between the two, it costs half as
//! much as with a full fence. But the CPU may then perform the load before the store is visible:
//!
//! 1. The unlocking thread stores "free". The store is still in its core's store buffer.
//! 2. The unlocking thread checks for waiters, finds none, and wakes nobody.
//! 3. A waiter registers itself, loads the lock word, and still sees "held".
//! 4. The store becomes visible, while the waiter goes to sleep on a lock that is now free.
//!
//! That is a lost wake-up. So a waiter that could be in this position sleeps with a timer, and
//! checks the lock again when the timer fires. The same technique is known from HotSpot's monitors
//! as the "1-0 exit".

use std::time::Duration;

use super::times::{RECHECK, ROUND_TRIP};
use super::{Deadline, spin};

/// A time limit on each of a waiter's sleeps. It is multiplied by `growth` whenever a sleep times
/// out, so that an idle program stays idle.
///
/// The portable back end's futex ignores the limit, except on shared memory: its unlocks have a
/// full fence.
#[derive(Debug)]
pub struct Recheck {
    limit: Option<Duration>,
    growth: u32,
}

impl Recheck {
    /// No limit.
    pub const NONE: Self = Self { limit: None, growth: 1 };
    /// For the lost wake-up described above. A store becomes visible in well under a microsecond,
    /// so the first re-check is almost certain to see it, and the limit can grow fast: 150 µs,
    /// 38 ms, 10 s.
    pub const ARMED: Self = Self { limit: Some(RECHECK), growth: 256 };
    /// For a change that may come at any time, with no wake. The limit doubles, so the waiter sees
    /// the change within about twice the time that the change took to come.
    pub const POLLING: Self = Self { limit: Some(RECHECK), growth: 2 };

    /// A limit that does not grow.
    pub const fn every(period: Duration) -> Self {
        Self { limit: Some(period), growth: 1 }
    }

    pub const fn is_armed(&self) -> bool {
        self.limit.is_some()
    }

    /// Arms the re-check, for a waiter that has just registered to be woken.
    ///
    /// It also spins for as long as an unlock's store can take to become visible, so that the
    /// waiter seldom depends on the timer. Returns whether `has_changed` returned true during that
    /// spin.
    pub fn arm(&mut self, deadline: Deadline, has_changed: impl FnMut() -> bool) -> bool {
        *self = Self::ARMED;
        spin(ROUND_TRIP, deadline, has_changed)
    }

    /// When the next sleep must end, for a waiter that does not make the futex call itself. Each
    /// call grows the limit.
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
