//! Temporal slipping: an end that is close behind the other pauses briefly, so that the other gets
//! further ahead. The term is from the paper on the FastForward queue (Giacomoni et al., 2008).
//! A pause lasts `times::ROUND_TRIP`, 500 ns: the time for a cache line to move to a distant core
//! and back.
//!
//! Without the pause, the following end loads the leading end's count, and the cache line of cells
//! that it is writing, for every item. Each load takes those lines out of the leading end's cache,
//! and the two slow each other into lockstep. After a pause they work on different cache lines for
//! a while.
//!
//! A pause gains nothing if the other end is slow or idle. So each end records whether its pauses
//! succeed, and pauses only rarely while they fail.

use sync_raw::internal::wait::{self, Deadline, times};

/// A smaller ring never pauses, because the other end would use up its cells during the pause.
const MIN_CAPACITY: u64 = 64;
/// An end is close behind if it has fewer cells available than this, and than a quarter of the
/// ring.
const CLOSE_DISTANCE: u64 = 32;
/// A pause has succeeded if the other end advanced by at least this many cells during it.
const MIN_GAIN: u64 = 8;
/// The cap on `credit`.
const MAX_CREDIT: u16 = 64;
/// How many chances to pause an end skips after a pause fails with no credit left.
const COOL_DOWN: u16 = 800;
/// How many chances to pause a new end skips.
const FIRST_COOL_DOWN: u16 = 4;

/// One end's record of its pauses.
pub(super) struct TemporalSlip {
    /// Raised by each successful pause, and lowered by each failed one.
    credit: u16,
    /// How many more chances to pause this end will skip.
    cool_down: u16,
}

impl Default for TemporalSlip {
    /// Starts in a cool-down, because many channels carry only one reply and must not pay for a
    /// pause.
    fn default() -> Self {
        Self { credit: 0, cool_down: FIRST_COOL_DOWN }
    }
}

impl TemporalSlip {
    /// Returns `ahead()`, the number of cells available to this end. If that is small but not zero,
    /// this may spin for `times::ROUND_TRIP` and then call `ahead` again. The caller holds its
    /// end's lock throughout.
    pub(super) fn measure(
        &mut self,
        capacity: u64,
        deadline: Deadline,
        ahead: impl Fn() -> u64,
    ) -> u64 {
        let (before, close) = (ahead(), CLOSE_DISTANCE.min(capacity / 4));
        if capacity < MIN_CAPACITY || !(1..close).contains(&before) {
            return before;
        } else if self.cool_down > 0 {
            self.cool_down -= 1;
            return before;
        } else if deadline.has_passed() {
            return before;
        }
        wait::spin(times::ROUND_TRIP, deadline, || false);
        let after = ahead();
        match (after - before >= MIN_GAIN, self.credit) {
            (true, credit) => self.credit = MAX_CREDIT.min(credit + 1),
            (false, 0) => self.cool_down = COOL_DOWN,
            (false, credit) => self.credit = credit - 1,
        }
        after
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::time::Duration;

    use super::*;

    /// How many of 10,000 measurements pause, if the other end moves by `gain` in a pause.
    fn pauses(capacity: u64, deadline: Deadline, gain: u64) -> usize {
        let mut slip = TemporalSlip { credit: 0, cool_down: 0 };
        let pauses = |_: &usize| {
            let ahead = Cell::new(1);
            slip.measure(capacity, deadline, || ahead.replace(ahead.get() + gain)) > 1
        };
        (0..10_000).filter(pauses).count()
    }

    #[test]
    fn the_first_items_pass_without_a_pause() {
        let (mut slip, loads) = (TemporalSlip::default(), Cell::new(0));
        let ahead = || (loads.update(|count| count + 1), 1).1;
        (0..3).for_each(|_| _ = slip.measure(1024, Deadline::NEVER, ahead));
        assert_eq!(loads.get(), 3);
    }

    #[test]
    fn only_a_call_that_may_wait_on_a_busy_ring_with_some_room_keeps_pausing() {
        assert_eq!(pauses(1024, Deadline::NEVER, MIN_GAIN), 10_000);
        assert_eq!(pauses(1024, Deadline::NEVER, 1), 13);
        assert_eq!(pauses(64, Deadline::NEVER, MIN_GAIN), 10_000);
        assert_eq!(pauses(16, Deadline::NEVER, MIN_GAIN), 0);
        assert_eq!(pauses(4, Deadline::NEVER, MIN_GAIN), 0);
        assert_eq!(pauses(1024, Deadline::PAST, MIN_GAIN), 0);
        assert_eq!(pauses(1024, Deadline::after(Duration::ZERO), MIN_GAIN), 0);
    }
}
