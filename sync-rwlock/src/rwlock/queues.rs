//! The three queues in which the rwlock's waiters sleep, and the flags that tell a release which of
//! them to wake.
//!
//! The [parent module](super) says who sleeps in each queue, and who sets and clears each flag. A
//! waker clears the queue's flags and changes the queue's futex value before it calls the kernel.
//! So if a waiter has set a flag but is not asleep yet, its futex call returns at once.

use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release, SeqCst};

use sync_raw::internal::wait::times;
use sync_raw::internal::{abort_on_unwind, sys};

use super::lock::Lock;
use super::state::*;

pub(super) const READERS: u32 = 1;
pub(super) const SLOW_READERS: u32 = 1 << 1;
pub(super) const MAIN: u32 = 1 << 2;
/// Stands in for `MAIN` after a wake has cleared that and woken only one of the sleepers.
pub(super) const REST_OF_MAIN: u32 = 1 << 3;
pub(super) const FRONT: u32 = 1 << 4;
pub(super) const SLOW_FRONT: u32 = 1 << 5;
/// Set with `FRONT` by an upgrade. While an upgradable reader holds the lock, no other waiter in
/// that queue could accept a hand-off.
pub(super) const UPGRADER: u32 = 1 << 6;
/// The unit of the count of waiting writers, so `flags >= ONE_WRITER` means that one is counted.
/// The count has 25 bits, and Linux allows 2^22 threads.
pub(super) const ONE_WRITER: u32 = 1 << 7;

/// The upper bits of `reader_wakes` count the wakes of the readers' queue. The lower bits hold the
/// [`period`] in which the readers last had a hand-off.
const ONE_WAKE: u32 = 1 << 18;
const PERIOD: u32 = ONE_WAKE - 1;

/// A queue's value is the mask of the flags that waking it clears.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub(super) enum Queue {
    Readers = READERS | SLOW_READERS,
    Main = MAIN | REST_OF_MAIN,
    Front = FRONT | SLOW_FRONT | UPGRADER,
}

/// Numbers the current 0.5 ms interval (`STARVATION`) of the clock. The number is inverted, so that
/// the zero in a new lock does not match the clock's first interval.
fn period() -> u32 {
    !(sys::nanos() / times::STARVATION.as_nanos() as u64) as u32 & PERIOD
}

impl Lock {
    /// Whether any queue's flag is set, so that an unlock must call `release`. SeqCst pairs with
    /// the `fetch_or` in `Waiter::sleep`.
    #[inline]
    pub(super) fn has_sleepers(&self) -> bool {
        self.flags.load(SeqCst) & (ONE_WRITER - 1) != 0
    }

    /// Whether the readers have had no hand-off in the current period. They get one per period,
    /// since more would leave the lock idle most of the time, waiting for them to wake.
    pub(super) fn are_readers_due(&self) -> bool {
        self.reader_wakes.load(Relaxed) & PERIOD != period()
    }

    /// Wakes `queue` if one of its flags is set, and returns how many threads the kernel woke.
    ///
    /// Aborts if the kernel refuses the call. It must not unwind, because the caller has already
    /// released the lock.
    pub(super) fn wake(&self, queue: Queue) -> u64 {
        let clear = |flags| (flags & queue as u32 != 0).then_some(flags & !(queue as u32));
        // Release, here and on `reader_wakes` below, pairs with the Acquire in
        // `Waiter::record_wake`, so that a woken thread sees the hand-off that is meant for it.
        // Acquire pairs with the `fetch_or` in `Waiter::sleep`. For the main queue, this update is
        // also the change of the futex value.
        if self.flags.try_update(AcqRel, SeqCst, clear).is_err() {
            return 0;
        }
        abort_on_unwind(|| match queue {
            Queue::Readers => {
                let now = self.has(FOR_READERS).then(period);
                let with_period = |reader_wakes: u32| {
                    now.map_or(reader_wakes, |now| reader_wakes & !PERIOD | now)
                };
                self.reader_wakes.update(Release, Relaxed, |reader_wakes| {
                    with_period(reader_wakes).wrapping_add(ONE_WAKE)
                });
                self.reader_wakes.wake_all() as u64
            }
            Queue::Main => self.flags.try_wake_one().unwrap_or_else(|error| error.raise()).into(),
            Queue::Front => {
                let unmark =
                    |state: State| (!state.has(BIASED)).then(|| state.without(FRONT_WAITING));
                let _ = self.try_update([Relaxed; 2], unmark);
                self.state.wake_all() as u64
            }
        })
    }
}
