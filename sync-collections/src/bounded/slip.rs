//! Keeps the two ends of a busy ring apart.
//!
//! An end that follows close behind the other takes that one's count, and the slots that it is writing,
//! out of its cache for every item, and the two slow each other into lockstep. After a pause they work
//! on different lines for a while. A pause gains nothing if the other end is slow or idle, so it is
//! tried only rarely while it fails.

use std::time::Duration;

use sync_raw::internal::wait::times::{SLIP, SLIP_ALLOWANCE, SLIP_PER_SLOT};
use sync_raw::internal::wait::{self, Account, Deadline};

/// An end is close if it can go on for fewer slots than this, and than a quarter of the ring.
const CLOSE: usize = 32;
/// A pause has paid if the other end moved on by so many slots, or by half of what is close.
const GAIN: u64 = 8;

/// One end's record of its pauses.
#[derive(Default)]
pub(super) struct Slip(Account);

impl Slip {
    /// Returns how many slots are `ahead`, perhaps after a pause.
    pub(super) fn measure(
        &mut self,
        capacity: usize,
        deadline: Deadline,
        ahead: impl Fn() -> u64,
    ) -> u64 {
        let before = ahead();
        let close = CLOSE.min(capacity / 4) as u64;
        if !(1..close).contains(&before) || !self.0.permits(SLIP_ALLOWANCE) || deadline.has_passed()
        {
            return before;
        }
        // In a small ring the other end would run into this one during a long pause.
        let span = SLIP.min(SLIP_PER_SLOT * u32::try_from(capacity).unwrap_or(u32::MAX));
        wait::pause_briefly(span);
        let after = ahead();
        let has_paid = after - before >= GAIN.min(close / 2);
        self.0 = self.0.booked(if has_paid { 2 * span } else { Duration::ZERO }, span);
        after
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// How many of 10,000 measurements pause, if the other end moves by `gain` in a pause.
    fn pauses(capacity: usize, deadline: Deadline, gain: u64) -> usize {
        let mut slip = Slip::default();
        let pauses = |_: &usize| {
            let ahead = Cell::new(1);
            slip.measure(capacity, deadline, || ahead.replace(ahead.get() + gain)) > 1
        };
        (0..10_000).filter(pauses).count()
    }

    #[test]
    fn only_a_call_that_may_wait_on_a_busy_ring_with_some_room_keeps_pausing() {
        assert_eq!(pauses(1024, Deadline::NEVER, GAIN), 10_000);
        assert_eq!(pauses(1024, Deadline::NEVER, 1), 13);
        assert_eq!(pauses(16, Deadline::NEVER, 2), 10_000);
        assert_eq!(pauses(4, Deadline::NEVER, GAIN), 0);
        assert_eq!(pauses(1024, Deadline::past(), GAIN), 0);
    }
}
