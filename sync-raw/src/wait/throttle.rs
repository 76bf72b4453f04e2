//! Concurrency restriction, for a lock that many cores want at once.
//!
//! Misses on one cache line are served in turn. So each further spinner delays the holder, until most of the time goes
//! on moving the lock's line, and even the way into a sleep is jammed. To prevent that, a spinner whose first look has
//! failed books a time for each further one, after the last that anybody has booked. Two or three threads find the
//! next free time in the past. Dozens form a backlog and keep off the line, while the few that are not waiting run at
//! the speed of a small machine.
//!
//! The next free times are in a table, since they must not be on the lock's own line. They only delay looks, and the
//! clock overtakes them. So it costs only time that writes race, that locks share an entry, or that a plugin has
//! another table.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::times::{BRIEF_SPIN, LONGEST_BACKLOG, ROUND_TRIP, WAKE};
use super::{Deadline, futex};
use crate::sys::{self, advisory::AtomicU64};

const INDEX_BITS: u32 = 7;

sys::const_static! {
    // The times are those of `sys::nanos`.
    pub(super) static NEXT_TURNS: [CachePadded<AtomicU64>; 1 << INDEX_BITS] =
        [const { CachePadded::new(AtomicU64::new(0)) }; _];
}

/// What a thread does while its turn is far off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idling {
    /// Those whose turns come first keep the lock busy meanwhile.
    Nap,
    /// For the locks that promise never to sleep.
    Spin,
}

/// Those who spin for one lock.
#[derive(Clone, Copy, Debug)]
pub(super) struct Crowd {
    address: usize,
    idling: Idling,
}

fn nanos(span: Duration) -> u64 {
    span.as_nanos() as u64
}

impl Crowd {
    #[inline]
    pub(super) fn around<L>(lock: &L, idling: Idling) -> Self {
        Self { address: ptr::from_ref(lock).addr(), idling }
    }

    /// Returns how far off the caller's turn is. The longer its `last_look` took, the more jammed the line is, and the
    /// more room it leaves before the next turn.
    fn book_turn(self, last_look: Duration) -> Duration {
        let (next_turn, length) =
            (self.next_turn(), nanos(last_look.clamp(ROUND_TRIP, BRIEF_SPIN)));
        let booked = next_turn.fetch_add(length, Relaxed);
        let now = sys::nanos();
        // Threads that time out leave their turns behind, without limit.
        let turn = booked.clamp(now, now + nanos(LONGEST_BACKLOG));
        if turn != booked {
            next_turn.store(turn + length, Relaxed);
        }
        Duration::from_nanos(turn - now)
    }

    fn next_turn(self) -> &'static AtomicU64 {
        // Fibonacci hashing: the top bits depend on all of the address.
        let hash = (sys::hash_key(self.address) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        &NEXT_TURNS[(hash >> (u64::BITS - INDEX_BITS)) as usize]
    }
}

/// The times at which one spinner looks.
pub(super) struct Turns {
    crowd: Option<Crowd>,
    deadline: Deadline,
    /// When the first pause began, and when the last look did.
    so_far: Option<[Instant; 2]>,
}

impl Turns {
    pub(super) fn new(crowd: Option<Crowd>, deadline: Deadline) -> Self {
        Self { crowd, deadline, so_far: None }
    }

    /// Waits for at least `pause`, and in a crowd for a turn. Returns false, at once, if the time is up.
    pub(super) fn await_next(&mut self, pause: Duration) -> bool {
        let mut now = sys::now();
        if Deadline::at(now) >= self.deadline {
            return false;
        }
        let mut end = self.deadline.cap(now + pause);
        if let (Some(crowd), Some([start, last_look])) = (self.crowd, self.so_far) {
            let backlog = crowd.book_turn(now - last_look);
            end = end.max(self.deadline.cap((now + backlog).min(start + LONGEST_BACKLOG)));
            if crowd.idling == Idling::Nap && end > now + WAKE {
                futex::nap(Deadline::at(end));
            }
        }
        let start = self.so_far.map_or(now, |[start, _]| start);
        while now < end {
            sys::spin_loop();
            now = sys::now();
        }
        self.so_far = Some([start, now]);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Has an entry of the table to itself, so that tests do not meet.
    fn crowd(index: usize) -> Crowd {
        let crowds = (0..).map(|address| Crowd { address, idling: Idling::Nap });
        crowds.into_iter().find(|crowd| ptr::eq(crowd.next_turn(), &*NEXT_TURNS[index])).unwrap()
    }

    #[test]
    fn turns_are_spaced_out_the_more_the_slower_looks_are() {
        for (index, last_look, length) in [(1, Duration::ZERO, ROUND_TRIP), (2, WAKE, BRIEF_SPIN)] {
            let (crowd, start) = (crowd(index), sys::nanos());
            (0..100).for_each(|_| _ = crowd.book_turn(last_look));
            let next_turn = crowd.next_turn().load(Relaxed);
            assert!((start..=sys::nanos()).contains(&(next_turn - 100 * nanos(length))));
        }
    }

    #[test]
    fn a_first_look_books_nothing_and_nor_does_a_call_that_may_not_wait() {
        let mut turns = Turns::new(Some(crowd(3)), Deadline::NEVER);
        assert!(turns.await_next(Duration::ZERO));
        turns.deadline = Deadline::PAST;
        assert!(!turns.await_next(Duration::ZERO));
        assert_eq!(crowd(3).next_turn().load(Relaxed), 0);
    }

    #[test]
    fn turns_that_were_left_behind_keep_nobody_waiting_for_long() {
        crowd(4).next_turn().store(sys::nanos() + nanos(Duration::from_secs(3_600)), Relaxed);
        assert_eq!(crowd(4).book_turn(Duration::ZERO), LONGEST_BACKLOG);
        assert!(crowd(4).next_turn().load(Relaxed) < sys::nanos() + 2 * nanos(LONGEST_BACKLOG));
    }
}
