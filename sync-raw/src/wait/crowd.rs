//! Concurrency restriction, for a lock that many cores want at once.
//!
//! Misses on one cache line are served in turn. So each further spinner delays the holder, until most of
//! the time goes on moving the lock's line, and even the way into a sleep is jammed. Once a lock is
//! *crowded*, a thread that finds it taken books a *slot* in time, and keeps off the line until then. The
//! few that are not waiting run at the speed of a small machine.
//!
//! | Part of a [`Gate`] | Written by | Meaning |
//! | --- | --- | --- |
//! | spinners | a thread whose first few looks have failed | the start of a short window, and up to two threads that have begun to spin in it |
//! | crowded until | a third such thread; one that finds others booked before it | waiters must book; zero once that has passed |
//! | next slot | each booking; a slot that came to nothing | the earliest time that is free |
//!
//! Gates are in a table, since a lock has no room for one. They only delay attempts, and all in them lapses.
//! So it costs only time that writes race, that locks share a gate, or that a plugin has other gates.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crossbeam_utils::CachePadded;

use super::futex::{Futex, Recheck, Scope};
use super::spin::pause;
use super::times::{BRIEF_SPIN, CROWD, LONGEST_BACKLOG, SHORT_BACKLOG, SLOT};
use crate::sys::{self, advisory::AtomicU64};
use crate::wait::Deadline;

const INDEX_BITS: u32 = 7;
const GATES: usize = 1 << INDEX_BITS;
const UNCROWDED: u64 = 0;
/// A thread that finds a long backlog sleeps for so many times its length, so that most of a crowd sleeps.
const NAP: u32 = 4;
/// The value that a nap waits on, by which a test or a trace tells it from a sleep in a lock's queue.
pub const NAPPING: u32 = u32::from_be_bytes(*b"doze");

sys::const_static! {
    pub(super) static TABLE: Table = Table {
        crowded_until: CachePadded::new([const { AtomicU64::new(UNCROWDED) }; _]),
        gates: [const { CachePadded::new(Gate { spinners: AtomicU64::new(0), next_slot: AtomicU64::new(0) }) }; _],
    };
}

/// Times are those of [`sys::nanos`].
pub(super) struct Table {
    /// Apart from the gates, so that where there is no crowd every core keeps these in its cache.
    crowded_until: CachePadded<[AtomicU64; GATES]>,
    gates: [CachePadded<Gate>; GATES],
}

struct Gate {
    spinners: AtomicU64,
    next_slot: AtomicU64,
}

/// What a thread does while its slot is far off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idling {
    Sleep,
    /// For the locks that promise never to sleep.
    Spin,
    /// It takes no part in crowds, since others may be waiting for it, or it must keep its place in an order.
    Never,
}

/// Those who wait for one lock.
#[derive(Clone, Copy, Debug)]
pub struct Crowd {
    index: usize,
    idling: Idling,
}

fn nanos(span: Duration) -> u64 {
    span.as_nanos() as u64
}

/// The top bits of the result depend on all of `key`.
fn scatter(key: usize) -> u64 {
    (key as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Crowd {
    #[inline]
    pub fn around<L>(lock: &L, idling: Idling) -> Self {
        let key = sys::hash_key(ptr::from_ref(lock).addr());
        Self { index: (scatter(key) >> (u64::BITS - INDEX_BITS)) as usize, idling }
    }

    /// Whether a waiter must book a slot.
    #[inline]
    pub fn has_gathered(self) -> bool {
        sys::CAN_SPIN
            && self.idling != Idling::Never
            && self.crowded_until().load(Relaxed) != UNCROWDED
            && self.is_still_there()
    }

    #[cold]
    fn is_still_there(self) -> bool {
        let now = sys::nanos();
        let end = |until| (until < now).then_some(UNCROWDED);
        self.crowded_until().try_update(Relaxed, Relaxed, end).is_err()
    }

    /// For a thread that is about to spin at length. Returns false if it must book a slot instead.
    pub(super) fn admits_spinner(self) -> bool {
        if self.idling == Idling::Never {
            return true;
        }
        let (spinners, now) = (&self.gate().spinners, sys::nanos());
        let thread = (scatter(sys::thread_address().get()) >> (u64::BITS - u16::BITS)) as u16;
        let seen = Spinners::from_bits(spinners.load(Relaxed));
        match seen.with(thread, now as u32) {
            Some(new) if new == seen => {}
            Some(new) => spinners.store(new.to_bits(), Relaxed),
            None => {
                self.prolong(now);
                return false;
            }
        }
        true
    }

    /// For a thread that polls: makes one `look`, in a slot if the crowd has gathered.
    #[inline]
    pub fn pace(self, deadline: Deadline, mut look: impl FnMut() -> bool) -> bool {
        if self.has_gathered() { self.in_slots(1, deadline, look) } else { look() }
    }

    /// Returns whether `look` succeeds in one of so many `slots`. All of them together take no longer than
    /// [`LONGEST_BACKLOG`].
    #[cold]
    pub(super) fn in_slots(
        self,
        slots: u8,
        deadline: Deadline,
        mut look: impl FnMut() -> bool,
    ) -> bool {
        let limit = deadline.min(Deadline::after(LONGEST_BACKLOG));
        (0..slots).any(|_| {
            let has_booked = self.await_slot(limit);
            let start = sys::nanos();
            let is_done = look();
            if has_booked && !is_done {
                // The slower the line is, the further apart later slots are.
                let spent = sys::nanos().saturating_sub(start).min(nanos(SHORT_BACKLOG) / 4);
                self.gate().next_slot.fetch_add(spent + spent / 2, Relaxed);
            }
            is_done
        })
    }

    /// Returns whether it booked one.
    fn await_slot(self, limit: Deadline) -> bool {
        let next_slot = &self.gate().next_slot;
        let backlog = Duration::from_nanos(next_slot.load(Relaxed).saturating_sub(sys::nanos()));
        if self.idling == Idling::Sleep && backlog > SHORT_BACKLOG && !limit.has_passed() {
            if !sys::HAS_FINE_TIMERS {
                // Only its timer ends a nap, so this thread goes on to a sleep that an unlock ends.
                return false;
            }
            // Those with slots keep the lock busy meanwhile. A refusal is left for a real sleep to report.
            let end = limit.min(Deadline::after((LONGEST_BACKLOG / 2).min(NAP * backlog)));
            let _ = { Recheck::NONE }.wait(&Futex::new(NAPPING), NAPPING, Scope::Process, end);
        }
        if limit.has_passed() {
            return false;
        }
        let booked = next_slot.fetch_add(nanos(SLOT), Relaxed);
        let now = sys::nanos();
        // Threads that time out leave their slots behind, without limit.
        let slot = booked.clamp(now, now + nanos(LONGEST_BACKLOG));
        if slot != booked {
            next_slot.store(slot + nanos(SLOT), Relaxed);
        }
        if slot > now + 2 * nanos(SLOT) {
            self.prolong(now);
        }
        pause(Duration::from_nanos(slot - now), limit);
        true
    }

    fn prolong(self, now: u64) {
        if self.crowded_until().load(Relaxed) < now + nanos(CROWD) / 2 {
            self.crowded_until().store(now + nanos(CROWD), Relaxed);
        }
    }

    #[inline]
    fn crowded_until(self) -> &'static AtomicU64 {
        &TABLE.crowded_until[self.index % GATES]
    }

    fn gate(self) -> &'static Gate {
        &TABLE.gates[self.index % GATES]
    }
}

/// The threads, by a hash, that have begun to spin since a time that wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Spinners {
    since: u32,
    /// The same one twice, if there is no other.
    threads: [u16; 2],
}

impl Spinners {
    fn from_bits(bits: u64) -> Self {
        Self { since: (bits >> 32) as u32, threads: [(bits >> 16) as u16, bits as u16] }
    }

    fn to_bits(self) -> u64 {
        u64::from(self.since) << 32 | u64::from(self.threads[0]) << 16 | u64::from(self.threads[1])
    }

    /// `None` for a third thread, which within so short a time takes a third core.
    fn with(self, thread: u16, now: u32) -> Option<Self> {
        let age = now.wrapping_sub(self.since).cast_signed().unsigned_abs();
        match self.threads {
            _ if u64::from(age) > nanos(BRIEF_SPIN) => {
                Some(Self { since: now, threads: [thread; 2] })
            }
            [first, second] if thread == first || thread == second => Some(self),
            [first, second] if first == second => Some(Self { threads: [first, thread], ..self }),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::thread;
    use std::time::Instant;

    use super::*;

    #[test]
    fn only_a_third_thread_within_the_window_makes_a_crowd() {
        let is_crowd = |arrivals: &[(u16, u32)]| {
            let arrive = |seen: Spinners, &(thread, at): &(u16, u32)| {
                Spinners::from_bits(seen.to_bits()).with(thread, at.wrapping_sub(500))
            };
            arrivals.iter().try_fold(Spinners::from_bits(1 << 63), arrive).is_none()
        };
        assert!(is_crowd(&[(1, 0), (2, 400), (1, 600), (3, 1_400)]));
        assert!(!is_crowd(&[(1, 0), (2, 100), (1, 200), (2, 300), (1, 400)]));
        assert!(!is_crowd(&[(1, 0), (2, 1_000), (3, 2_000), (4, 3_000), (5, 4_000)]));
    }

    #[test]
    fn a_crowd_spaces_looks_out_and_lapses() {
        let crowd = Crowd { index: 1, idling: Idling::Spin };
        let start = Instant::now();
        crowd.prolong(sys::nanos());
        assert!(crowd.has_gathered() || start.elapsed() > CROWD / 2);
        assert!((0..=100).all(|_| crowd.in_slots(1, Deadline::NEVER, || true)));
        assert!(start.elapsed() >= 90 * SLOT);
        thread::sleep(2 * CROWD);
        assert!(!crowd.has_gathered());
    }

    #[test]
    fn a_call_that_may_not_wait_books_nothing() {
        let crowd = Crowd { index: 3, idling: Idling::Sleep };
        assert!(!crowd.in_slots(3, Deadline::past(), || false));
        assert_eq!(crowd.gate().next_slot.load(Relaxed), 0);
    }

    #[test]
    fn behind_a_long_backlog_a_thread_naps_only_if_timers_are_fine() {
        let crowd = Crowd { index: 4, idling: Idling::Sleep };
        let far_off = sys::nanos() + nanos(Duration::from_secs(3_600));
        crowd.gate().next_slot.store(far_off, Relaxed);
        assert_eq!(crowd.await_slot(Deadline::NEVER), sys::HAS_FINE_TIMERS);
    }

    #[test]
    fn slots_that_were_left_behind_keep_nobody_waiting_for_long() {
        let crowd = Crowd { index: 2, idling: Idling::Sleep };
        crowd.gate().next_slot.store(sys::nanos() + nanos(Duration::from_secs(3_600)), Relaxed);
        let limit = Deadline::after(Duration::from_secs(30));
        assert!(crowd.in_slots(1, limit, || !limit.has_passed()));
    }
}
