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
//! | `SLOW_READERS`, `SLOW_FRONT` | the same, if it has been woken in vain six times | the same | it needs a long hand-off |
//! | `UPGRADER` | an upgrade, with `FRONT` | the same | beside an upgradable hold, nobody else could use a hand-off |
//! | `REST_OF_LINE` | a thread that has been woken from the line | whoever wakes the line | its wake cleared `LINE`, and others may still be asleep |
//! | writers | a writer about to sleep | that writer, as it leaves | how many wait; in the child of a `fork`, too many |
//!
//! A waker clears a queue's flags and changes its word before it calls the kernel. So a thread that has set a flag
//! and is not asleep yet is turned back.

use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release, SeqCst};

use sync_raw::internal::wait::times;
use sync_raw::internal::{abort_on_unwind, sys};

use super::lock::Lock;
use super::state::*;

pub(super) const READERS: u32 = 1;
pub(super) const SLOW_READERS: u32 = 1 << 1;
pub(super) const LINE: u32 = 1 << 2;
pub(super) const REST_OF_LINE: u32 = 1 << 3;
pub(super) const FRONT: u32 = 1 << 4;
pub(super) const SLOW_FRONT: u32 = 1 << 5;
pub(super) const UPGRADER: u32 = 1 << 6;
/// The count has 25 bits, and Linux allows 2^22 threads.
pub(super) const ONE_WRITER: u32 = 1 << 7;

/// `calls` counts the wakes of readers in its upper bits. The lower say in which stretch of `STARVATION` the
/// readers last had a hand-off.
const ONE_CALL: u32 = 1 << 18;
const PERIOD: u32 = ONE_CALL - 1;

/// The value has the flags that a wake clears.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub(super) enum Queue {
    Readers = READERS | SLOW_READERS,
    Line = LINE | REST_OF_LINE,
    Front = FRONT | SLOW_FRONT | UPGRADER,
}

/// It is inverted, so that a new lock's zero is not the clock's first period.
fn period() -> u32 {
    !(sys::nanos() / times::STARVATION.as_nanos() as u64) as u32 & PERIOD
}

impl Lock {
    /// Whether a release must look at the queues.
    #[inline]
    pub(super) fn has_sleepers(&self) -> bool {
        self.flags.load(SeqCst) & (ONE_WRITER - 1) != 0
    }

    /// Readers get one hand-off in each period. More would leave the lock idle for most of the time.
    pub(super) fn are_readers_due(&self) -> bool {
        self.calls.load(Relaxed) & PERIOD != period()
    }

    /// Returns how many threads the kernel found asleep. It aborts if that refuses, since the caller has let go.
    pub(super) fn wake(&self, queue: Queue) -> u64 {
        let clear = |flags| (flags & queue as u32 != 0).then_some(flags & !(queue as u32));
        // Release, here and below, shows a hand-off to the thread that it is for.
        if self.flags.try_update(AcqRel, SeqCst, clear).is_err() {
            return 0;
        }
        abort_on_unwind(|| match queue {
            Queue::Readers => {
                let now = self.has(FOR_READERS).then(period);
                let call = |calls: u32| now.map_or(calls, |now| calls & !PERIOD | now);
                self.calls.update(Release, Relaxed, |calls| call(calls).wrapping_add(ONE_CALL));
                self.calls.wake_all() as u64
            }
            Queue::Line => self.flags.try_wake_one().unwrap_or_else(|error| error.raise()).into(),
            Queue::Front => {
                let unmark = |state: State| (!state.has(BIASED)).then(|| state.without(WATCHED));
                let _ = self.try_update([Relaxed; 2], unmark);
                self.state.wake_all() as u64
            }
        })
    }
}
