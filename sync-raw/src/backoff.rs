//! Waiting without the kernel, for a budget of time.
//!
//! Budgets are never counts of `pause` instructions, whose cost differs tenfold between CPUs. On one
//! CPU they are cut to a few looks, and under loom to none.

use std::iter;
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use crate::deadline::Deadline;
use crate::shim;

/// How long a lock's waiter polls: about what it costs to sleep and be woken from another core.
pub const POLL: Duration = Duration::from_micros(30);

/// This many turns between two looks are a stream. With 2, threads that work for 150 ns between
/// locks were taken for one, and lost a tenth of their speed.
const STREAM: u16 = 4;
/// The times between looks at a stream. In all, from 12 to 20 µs measured alike.
const STAND_BACK: [Duration; 4] =
    [Duration::ZERO, Duration::from_micros(1), Duration::from_micros(4), Duration::from_micros(12)];
/// How long a poller keeps a lock that it took from a stream, so that the stream fails an attempt and
/// stands back in its turn. Between distant cores the line otherwise tends to move while the lock is
/// free, and two threads pass it to and fro without ever noticing each other.
const TAKE_OVER: Duration = Duration::from_nanos(250);
/// A poller that has seen the lock go to others this often is in a crowd.
const CROWD: u32 = 4;
/// The time between its looks, which doubles with each further loss.
const CROWD_GAPS: RangeInclusive<Duration> = Duration::from_nanos(250)..=Duration::from_micros(4);

/// Returns whether `is_done` came true within about `budget`, and before `deadline`.
///
/// Reading the clock costs as much as a look, so it is read only once in a few looks, and not at
/// all in the shortest waits.
#[inline]
pub fn poll(budget: Duration, deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    let mut end = None;
    loop {
        for () in iter::repeat_n((), shim::LOOKS_PER_CLOCK_READ) {
            if is_done() {
                return true;
            }
            shim::spin_loop();
        }
        let now = shim::now();
        if now >= *end.get_or_insert_with(|| end_of(budget, deadline, now)) {
            return false;
        }
    }
}

/// [`poll`], for a lock with a wrapping count of its `turn`s.
///
/// Moving a lock and its data to another core costs more than a short critical section. So a poller
/// that sees the lock change hands faster than it looks stands back, once, and lets that stream run
/// from its own cache. One that keeps losing looks ever more rarely, so that an unlock does not cost a
/// cache miss for every core that waits.
#[inline]
pub fn poll_beside_stream(
    budget: Duration,
    deadline: Deadline,
    turn: impl Fn() -> u16,
    mut attempt: impl FnMut() -> bool,
) -> bool {
    let mut last_turn = None;
    let mut may_stand_back = true;
    let mut crowd = Crowd { losses: 0, gap: *CROWD_GAPS.start(), budget };
    poll(budget, deadline, || {
        let now = turn();
        let Some(before) = last_turn.replace(now) else { return false };
        if may_stand_back && now.wrapping_sub(before) >= STREAM {
            may_stand_back = false;
            stand_back(deadline, &turn);
        }
        let is_won = attempt();
        if is_won && !may_stand_back {
            poll(TAKE_OVER, deadline, || false);
        } else if !is_won && now != before {
            crowd.give_way(deadline);
        }
        is_won
    })
}

/// A poller's record of the turns that went to others.
struct Crowd {
    losses: u32,
    gap: Duration,
    /// What is left for gaps.
    budget: Duration,
}

impl Crowd {
    fn give_way(&mut self, deadline: Deadline) {
        self.losses += 1;
        if self.losses >= CROWD
            && let Some(left) = self.budget.checked_sub(self.gap)
        {
            poll(self.gap, deadline, || false);
            (self.budget, self.gap) = (left, (2 * self.gap).min(*CROWD_GAPS.end()));
        }
    }
}

/// Yields until `is_done` or `deadline`, and returns which came first.
pub fn yield_until(deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    while shim::LOOKS_PER_CLOCK_READ != 0 && !deadline.has_passed() {
        if is_done() {
            return true;
        }
        shim::yield_now();
    }
    false
}

/// Each look costs the stream a cache miss, so they grow rarer; but a burst that has ended, as when a
/// producer has filled its queue, must not be waited out.
#[cold]
fn stand_back(deadline: Deadline, turn: &dyn Fn() -> u16) {
    let mut before = turn();
    for span in STAND_BACK {
        poll(span, deadline, || false);
        let now = turn();
        if now.wrapping_sub(before) < STREAM {
            return;
        }
        before = now;
    }
}

fn end_of(budget: Duration, deadline: Deadline, now: Instant) -> Instant {
    if shim::polling_can_help(now) { deadline.cap(now + budget) } else { now }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn a_poller_that_loses_every_turn_looks_once_in_microseconds() {
        let looks = Cell::new(0_u16);
        let lose = || looks.replace(looks.get() + 1) == u16::MAX;
        assert!(!poll_beside_stream(
            Duration::from_millis(1),
            Deadline::NEVER,
            || looks.get(),
            lose
        ));
        assert!(looks.get() < 300, "{looks:?}");
    }
}
