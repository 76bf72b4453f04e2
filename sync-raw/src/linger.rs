//! Polling for an event before sleeping on it, for as long as that pays.
//!
//! A lock is usually released soon, but an event may be seconds away. So each thread remembers how
//! its polling went, and leaves it out where it has been failing.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::deadline::Deadline;
use crate::{backoff, shim};

/// Enough for an answer from a thread that is running on another core.
const SPIN: Duration = Duration::from_nanos(800);
/// Enough for an answer from a thread that had to be woken first, so that two sleepy threads can
/// get back to polling.
const BUDGET: Duration = Duration::from_micros(60);
/// After failures in a row, up to this many waits go straight to sleep. That spreads the cost of a
/// failure to about a microsecond a wait.
const MOST_SKIPS: u8 = 63;
/// A thread that waits less often than this, and last polled in vain, is idling.
const IDLE: Duration = Duration::from_millis(1);
/// A yield that takes this long gave a whole time slice to a thread with other work. A sleeper would
/// have preempted that thread when woken.
const LOST_SLICE: Duration = Duration::from_micros(700);
const LONGEST_BAN: Duration = Duration::from_millis(250);

#[derive(Clone, Copy)]
struct Record {
    /// How many waits the last failure skipped, and how many of them are left.
    skips: u8,
    skips_left: u8,
    /// When the last wait went to sleep, if it did.
    slept_at: Option<Instant>,
    /// The end and the length of the last ban on yielding.
    ban: Option<(Instant, Duration)>,
}

thread_local! {
    // Constant and without a destructor, so it is usable in allocators and in other destructors.
    static RECORD: Cell<Record> = const { Cell::new(Record { skips: 0, skips_left: 0, slept_at: None, ban: None }) };
}

/// Returns whether `is_done` came true. If not, it is time to sleep.
#[inline]
pub fn linger(deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    if shim::LOOKS_PER_CLOCK_READ == 0 {
        return false;
    }
    let mut record = RECORD.get();
    let done = record.linger(deadline, &mut is_done);
    record.slept_at = (!done).then(shim::now);
    RECORD.set(record);
    done
}

impl Record {
    fn linger(&mut self, deadline: Deadline, is_done: &mut dyn FnMut() -> bool) -> bool {
        if self.slept_at.is_some_and(|then| shim::now() - then > IDLE) {
            return false;
        }
        if self.skips_left > 0 {
            self.skips_left -= 1;
            return false;
        }
        let done =
            backoff::poll(SPIN, deadline, &mut *is_done) || self.yield_until(deadline, is_done);
        self.skips = if done { 0 } else { MOST_SKIPS.min(self.skips * 2 + 1) };
        // One failure may be bad luck.
        self.skips_left = if self.skips > 1 { self.skips } else { 0 };
        done
    }

    /// Yielding lets the awaited thread run if it shares this CPU.
    fn yield_until(&mut self, deadline: Deadline, is_done: &mut dyn FnMut() -> bool) -> bool {
        let mut now = shim::now();
        if self.ban.is_some_and(|(end, _)| now < end) {
            return false;
        }
        let end = deadline.cap(now + BUDGET);
        while now < end {
            shim::yield_now();
            let before = std::mem::replace(&mut now, shim::now());
            if now - before > LOST_SLICE {
                self.ban_yields(before, now);
            }
            if is_done() {
                return true;
            }
        }
        false
    }

    /// One lost slice may be the hypervisor's doing, so a ban starts short. It grows while slices
    /// are lost again soon after each ban.
    fn ban_yields(&mut self, yielded: Instant, now: Instant) {
        let length = match self.ban {
            Some((end, length)) if yielded < end + length * 2 => LONGEST_BAN.min(length * 4),
            _ => LOST_SLICE,
        };
        self.ban = Some((now + length, length));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn polls(answer: bool) -> bool {
        let mut polled = false;
        linger(Deadline::NEVER, || {
            polled = true;
            answer
        });
        polled
    }

    #[test]
    fn a_thread_that_waits_long_stops_polling_at_once() {
        assert!(polls(false));
        std::thread::sleep(IDLE * 2);
        assert!(!polls(true));
    }

    #[test]
    fn polling_that_keeps_failing_becomes_rare_and_one_success_restores_it() {
        assert!((0..1_000).filter(|_| polls(false)).count() < 25);
        assert!((0..1_000).any(|_| polls(true)));
        assert!((0..100).all(|_| polls(true)));
    }
}
