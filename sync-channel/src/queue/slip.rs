//! Temporal slipping, which keeps the two ends of a busy ring apart.
//!
//! An end that follows close behind the other takes that one's count, and the slots that it is writing,
//! out of its cache for every item, and the two slow each other into lockstep. After a pause they work
//! on different lines for a while. A pause gains nothing if the other end is slow or idle, so it is
//! tried only rarely while it fails.

use sync_raw::internal::wait::{self, Deadline, times};

/// In a smaller ring the other end would run into this one during the pause.
const LEAST_CAPACITY: u64 = 64;
/// An end is close if it can go on for fewer slots than this, and than a quarter of the ring.
const CLOSE: u64 = 32;
/// A pause has paid if the other end moved on by so many slots.
const GAIN: u64 = 8;
/// How many more pauses may fail than pay, before the end leaves out `REST` chances for each further try.
const CREDIT: u16 = 64;
const REST: u16 = 800;
const FIRST_REST: u16 = 4;

/// One end's record of its pauses.
pub(super) struct Slip {
    credit: u16,
    rest: u16,
}

impl Default for Slip {
    /// Many channels carry only a reply, and must not pay for a pause.
    fn default() -> Self {
        Self { credit: 0, rest: FIRST_REST }
    }
}

impl Slip {
    /// Returns how many slots are `ahead`, perhaps after a pause.
    pub(super) fn measure(
        &mut self,
        capacity: u64,
        deadline: Deadline,
        ahead: impl Fn() -> u64,
    ) -> u64 {
        let (before, close) = (ahead(), CLOSE.min(capacity / 4));
        if capacity < LEAST_CAPACITY || !(1..close).contains(&before) {
            return before;
        } else if self.rest > 0 {
            self.rest -= 1;
            return before;
        } else if deadline.has_passed() {
            return before;
        }
        wait::spin(times::ROUND_TRIP, deadline, || false);
        let after = ahead();
        match (after - before >= GAIN, self.credit) {
            (true, credit) => self.credit = CREDIT.min(credit + 1),
            (false, 0) => self.rest = REST,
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
        let mut slip = Slip { credit: 0, rest: 0 };
        let pauses = |_: &usize| {
            let ahead = Cell::new(1);
            slip.measure(capacity, deadline, || ahead.replace(ahead.get() + gain)) > 1
        };
        (0..10_000).filter(pauses).count()
    }

    #[test]
    fn the_first_items_pass_without_a_pause() {
        let (mut slip, looks) = (Slip::default(), Cell::new(0));
        let ahead = || (looks.update(|count| count + 1), 1).1;
        (0..3).for_each(|_| _ = slip.measure(1024, Deadline::NEVER, ahead));
        assert_eq!(looks.get(), 3);
    }

    #[test]
    fn only_a_call_that_may_wait_on_a_busy_ring_with_some_room_keeps_pausing() {
        assert_eq!(pauses(1024, Deadline::NEVER, GAIN), 10_000);
        assert_eq!(pauses(1024, Deadline::NEVER, 1), 13);
        assert_eq!(pauses(64, Deadline::NEVER, GAIN), 10_000);
        assert_eq!(pauses(16, Deadline::NEVER, GAIN), 0);
        assert_eq!(pauses(4, Deadline::NEVER, GAIN), 0);
        assert_eq!(pauses(1024, Deadline::PAST, GAIN), 0);
        assert_eq!(pauses(1024, Deadline::after(Duration::ZERO), GAIN), 0);
    }
}
