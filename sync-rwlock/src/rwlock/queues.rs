//! Where the rwlock's waiters sleep, and the flags by which a release knows of them.
//!
//! | queue | who sleeps there | on which word | a wake reaches |
//! | --- | --- | --- | --- |
//! | readers | readers | `calls` | all |
//! | line | writers and upgradable readers | `flags` | one |
//! | front | an upgrade; one from the line that starves | the upper half of the state | all |
//!
//! `flags` has:
//!
//! | part | set by | cleared by | meaning |
//! | --- | --- | --- | --- |
//! | `READERS`, `LINE`, `FRONT` | a thread about to sleep in that queue | whoever wakes the queue | somebody may be asleep there |
//! | `SLOW_READERS`, `SLOW_FRONT` | the same, if its rank is `Slow` | the same; a slow thread that leaves the front | it needs a long hand-off |
//! | `REST_OF_LINE` | a thread that leaves the line | whoever wakes the line | its wake cleared `LINE`, and others may still be asleep |
//! | writers | a writer that bars readers | that writer, as it leaves | how many wait; in the child of a `fork`, too many |
//!
//! A waker clears a queue's flags and changes its word before it calls the kernel. So a thread that has set a flag
//! and is not asleep yet is turned back.

use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release};

use sync_raw::internal::sys;
use sync_raw::internal::wait::futex::{Recheck, Scope, Waited};
use sync_raw::internal::wait::{Deadline, times};

use super::lock::Lock;
use super::state::{BIASED, State, WATCHED};

pub(super) const READERS: u32 = 1;
pub(super) const SLOW_READERS: u32 = 1 << 1;
pub(super) const LINE: u32 = 1 << 2;
pub(super) const REST_OF_LINE: u32 = 1 << 3;
pub(super) const FRONT: u32 = 1 << 4;
pub(super) const SLOW_FRONT: u32 = 1 << 5;
const SLEEPERS: u32 = ONE_WRITER - 1;
/// The count has 26 bits, and Linux allows 2^22 threads.
pub(super) const ONE_WRITER: u32 = 1 << 6;

/// `calls` counts the wakes of readers in its upper bits. The lower say in which stretch of `STARVATION` the
/// readers last had a hand-off.
const ONE_CALL: u32 = 1 << 18;
const PERIOD: u32 = ONE_CALL - 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Queue {
    Readers,
    Line,
    Front,
}

/// What a thread knows of the words when it goes to sleep.
#[derive(Clone, Copy)]
pub(super) struct Seen {
    pub(super) calls: u32,
    pub(super) flags: u32,
    pub(super) state: State,
}

/// It is inverted, so that a new lock's zero is not the clock's first period.
fn period() -> u32 {
    !(sys::nanos() / times::STARVATION.as_nanos() as u64) as u32 & PERIOD
}

impl Lock {
    /// Whether a release must look at the queues.
    #[inline]
    pub(super) fn has_sleepers(&self) -> bool {
        self.flags.load(sys::AFTER_FENCING) & SLEEPERS != 0
    }

    /// Readers get one hand-off in each period. More would leave the lock idle for most of the time.
    pub(super) fn are_readers_due(&self) -> bool {
        self.calls.load(Relaxed) & PERIOD != period()
    }

    pub(super) fn note_readers_hand_off(&self) {
        self.calls.update(Relaxed, Relaxed, |calls| calls & !PERIOD | period());
    }

    /// Sets `flags`, and then reads the state. A release changes the state, and then reads the flags. So either this
    /// thread sees the release, or the release sees the flags.
    pub(super) fn ask_for_wake(&self, flags: u32) -> Seen {
        let calls = self.calls.load(Relaxed);
        // It releases too, so that whoever clears the flag raises `calls` from no earlier value than this thread read.
        let flags = self.flags.fetch_or(flags, sys::FENCING_RELEASE) | flags;
        sys::implied_fence();
        Seen { calls, flags, state: self.load(sys::AFTER_FENCING) }
    }

    pub(super) fn sleep(
        &self,
        queue: Queue,
        seen: Seen,
        until: Deadline,
        recheck: &mut Recheck,
    ) -> Waited {
        let (word, expected) = match queue {
            Queue::Readers => (&self.calls, seen.calls),
            Queue::Line => (&self.flags, seen.flags),
            Queue::Front => return self.state.wait(seen.state.0, until, recheck),
        };
        recheck.wait(word, expected, Scope::Process, until).unwrap_or_else(|error| error.raise())
    }

    /// Returns how many threads the kernel found asleep.
    pub(super) fn wake(&self, queue: Queue) -> usize {
        let own = match queue {
            Queue::Readers => READERS | SLOW_READERS,
            Queue::Line => LINE | REST_OF_LINE,
            Queue::Front => FRONT | SLOW_FRONT,
        };
        let clear = |flags| (flags & own != 0).then_some(flags & !own);
        // Release, here and below, shows the hand-off to the thread that it is for.
        if self.flags.try_update(AcqRel, sys::AFTER_FENCING, clear).is_err() {
            return 0;
        }
        match queue {
            Queue::Readers => {
                self.calls.fetch_add(ONE_CALL, Release);
                self.calls.wake_all()
            }
            Queue::Line => self.flags.try_wake_one().unwrap_or_else(|error| error.raise()).into(),
            Queue::Front => {
                let unmark = |state: State| (!state.has(BIASED)).then(|| state.without(WATCHED));
                let _ = self.try_update(Relaxed, unmark);
                self.state.wake_all()
            }
        }
    }
}
