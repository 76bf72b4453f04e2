//! Throttling (also known as concurrency restriction), for a lock that many cores want at once.
//!
//! Cache misses on one line are served one at a time. So each further spinner delays the holder,
//! until most of the time goes on moving the lock's cache line between cores. Even a thread that is
//! trying to go to sleep is then held up, since it needs that line too.
//!
//! To prevent this, a spinner whose first attempt has failed reserves a time for each further
//! attempt, after the latest time that any thread has reserved for that lock. With two or three
//! spinners the next free time is usually in the past, so nobody is delayed. Dozens of spinners
//! form a backlog and leave the cache line alone, while the few threads that are not waiting run as
//! fast as on a small machine.
//!
//! The next free times are in a static table, because they must not be on the lock's own cache
//! line. A wrong value can only delay attempts, and stops mattering once the clock passes it. So it
//! costs nothing but time if updates race, if two locks share a table entry, or if a plugin's copy
//! of this crate has its own table.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::times::{BRIEF_SPIN, LONGEST_BACKLOG, ROUND_TRIP, WAKE};
use super::{Deadline, futex};
use crate::sys::{self, advisory::AtomicU64};

const INDEX_BITS: u32 = 7;

sys::const_static! {
    // For the locks that hash to each entry: the next free time for an attempt, in `sys::nanos`.
    pub(super) static NEXT_FREE: [CachePadded<AtomicU64>; 1 << INDEX_BITS] =
        [const { CachePadded::new(AtomicU64::new(0)) }; _];
}

/// What a throttled thread does when its next attempt is more than [`WAKE`] away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idling {
    /// Takes a short timed sleep. Threads with earlier reservations keep the lock busy meanwhile.
    Sleep,
    /// Keeps spinning. This is for the locks that promise never to sleep.
    Spin,
}

/// The threads that spin for one lock, identified by the lock's address.
#[derive(Clone, Copy, Debug)]
pub(super) struct Contenders {
    address: usize,
    idling: Idling,
}

fn nanos(span: Duration) -> u64 {
    span.as_nanos() as u64
}

impl Contenders {
    #[inline]
    pub(super) fn around<L>(lock: &L, idling: Idling) -> Self {
        Self { address: ptr::from_ref(lock).addr(), idling }
    }

    /// Reserves a time for the caller's next attempt, and returns how far off that is.
    ///
    /// `last_attempt` is how long the caller's previous attempt took. The longer that was, the more
    /// contended the cache line is, and the larger the gap that this leaves before the next
    /// reservation.
    fn reserve(self, last_attempt: Duration) -> Duration {
        let (next_free, length) =
            (self.next_free(), nanos(last_attempt.clamp(ROUND_TRIP, BRIEF_SPIN)));
        let reserved = next_free.fetch_add(length, Relaxed);
        let now = sys::nanos();
        // A thread that times out does not cancel its reservation, so the entry could run ahead of
        // the clock without limit. Pull it back to `LONGEST_BACKLOG` from now, or forward to now if
        // it is in the past.
        let due = reserved.clamp(now, now + nanos(LONGEST_BACKLOG));
        if due != reserved {
            next_free.store(due + length, Relaxed);
        }
        Duration::from_nanos(due - now)
    }

    fn next_free(self) -> &'static AtomicU64 {
        // Fibonacci hashing: the top bits depend on all of the address.
        let hash = (sys::hash_key(self.address) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        &NEXT_FREE[(hash >> (u64::BITS - INDEX_BITS)) as usize]
    }
}

/// Times the attempts of one spinner during one spin.
pub(super) struct Schedule {
    contenders: Option<Contenders>,
    deadline: Deadline,
    /// When the first pause began, and when the latest attempt began. `None` before the first
    /// pause.
    so_far: Option<[Instant; 2]>,
}

impl Schedule {
    pub(super) fn new(contenders: Option<Contenders>, deadline: Deadline) -> Self {
        Self { contenders, deadline, so_far: None }
    }

    /// Waits until the next attempt is due: for `pause` and, if throttled, until a reserved time,
    /// but not beyond the deadline. Returns false at once if the deadline has already passed.
    pub(super) fn await_next(&mut self, pause: Duration) -> bool {
        let mut now = sys::now();
        if Deadline::at(now) >= self.deadline {
            return false;
        }
        let mut end = self.deadline.cap(now + pause);
        if let (Some(contenders), Some([start, last_attempt])) = (self.contenders, self.so_far) {
            let backlog = contenders.reserve(now - last_attempt);
            end = end.max(self.deadline.cap((now + backlog).min(start + LONGEST_BACKLOG)));
            if contenders.idling == Idling::Sleep && end > now + WAKE {
                futex::short_sleep(Deadline::at(end));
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

    /// Contenders that hash to table entry `index`. Each test uses its own, so tests do not
    /// interfere.
    fn contenders(index: usize) -> Contenders {
        let candidates = (0..).map(|address| Contenders { address, idling: Idling::Sleep });
        candidates
            .into_iter()
            .find(|contenders| ptr::eq(contenders.next_free(), &*NEXT_FREE[index]))
            .unwrap()
    }

    #[test]
    fn attempts_are_spaced_out_the_more_the_slower_they_are() {
        for (index, last_attempt, length) in
            [(1, Duration::ZERO, ROUND_TRIP), (2, WAKE, BRIEF_SPIN)]
        {
            let (contenders, start) = (contenders(index), sys::nanos());
            (0..100).for_each(|_| _ = contenders.reserve(last_attempt));
            let next_free = contenders.next_free().load(Relaxed);
            assert!((start..=sys::nanos()).contains(&(next_free - 100 * nanos(length))));
        }
    }

    #[test]
    fn a_first_attempt_is_not_throttled_and_nor_is_a_call_that_may_not_wait() {
        let mut schedule = Schedule::new(Some(contenders(3)), Deadline::NEVER);
        assert!(schedule.await_next(Duration::ZERO));
        schedule.deadline = Deadline::PAST;
        assert!(!schedule.await_next(Duration::ZERO));
        assert_eq!(contenders(3).next_free().load(Relaxed), 0);
    }

    #[test]
    fn turns_that_were_left_behind_keep_nobody_waiting_for_long() {
        contenders(4).next_free().store(sys::nanos() + nanos(Duration::from_secs(3_600)), Relaxed);
        assert_eq!(contenders(4).reserve(Duration::ZERO), LONGEST_BACKLOG);
        assert!(
            contenders(4).next_free().load(Relaxed) < sys::nanos() + 2 * nanos(LONGEST_BACKLOG)
        );
    }
}
