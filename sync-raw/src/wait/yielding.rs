//! Yielding, which lets the awaited thread run if it shares this CPU.
//!
//! Beside other work a yield can give a whole time slice away, where a woken sleeper would have
//! preempted. So a thread that has lost one does not yield for a while.

use std::cell::Cell;
use std::mem;
use std::time::{Duration, Instant};

use super::times::{BAN_GROWTH, LONGEST_BAN, LOSS_SHARE, LOST_SLICE, YIELD};
use crate::sys;
use crate::wait::Deadline;

#[derive(Clone, Copy)]
struct Ban {
    end: Instant,
    length: Duration,
}

sys::advisory::thread_local! {
    // Constant and without a destructor, so it is usable in allocators and in other destructors.
    static BAN: Cell<Option<Ban>> = const { Cell::new(None) };
}

/// Returns whether `is_done` came true, and the CPU time that this took. The time that other threads run
/// is no part of that, or of the `budget`.
pub(super) fn timed(
    budget: Duration,
    deadline: Deadline,
    is_done: &mut dyn FnMut() -> bool,
) -> (bool, Duration) {
    watching(budget, deadline, &mut || Look { is_done: is_done(), was_used: false })
}

/// What a thread finds after a yield.
pub(super) struct Look {
    pub(super) is_done: bool,
    /// Whether others have done its kind of work meanwhile, so that no time was lost.
    pub(super) was_used: bool,
}

/// [`timed`], for a waiter that can tell who had its CPU.
pub(super) fn watching(
    budget: Duration,
    deadline: Deadline,
    look: &mut dyn FnMut() -> Look,
) -> (bool, Duration) {
    let (mut now, mut spent) = (sys::now(), Duration::ZERO);
    while spent < budget
        && BAN.get().is_none_or(|ban| now >= ban.end)
        && deadline.instant().is_none_or(|end| now < end)
    {
        sys::yield_now();
        let before = mem::replace(&mut now, sys::now());
        spent += YIELD.min(now - before);
        let Look { is_done, was_used } = look();
        if now - before > LOST_SLICE && !was_used {
            BAN.set(Some(Ban::after(BAN.get(), before, now)));
        }
        if is_done {
            return (true, spent);
        }
    }
    (false, spent)
}

impl Ban {
    /// For a yield from `start` to `now` that has lost a slice. One loss may be the hypervisor's
    /// doing, so the first ban is no longer than it. Bans grow while yields lose more than their
    /// share of the time, and shrink once they lose less.
    fn after(last: Option<Self>, start: Instant, now: Instant) -> Self {
        let lost = now - start;
        let length = LONGEST_BAN.min(match last {
            Some(last) if start < last.end + lost * LOSS_SHARE => last.length * BAN_GROWTH,
            Some(last) if start < last.end + last.length => lost.max(last.length / 2),
            _ => lost,
        });
        Self { end: now + length, length }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SLICE: Duration = Duration::from_millis(3);

    /// The ban after ten more lost slices, with so much time for yielding before each.
    fn ban_after_losses(length: Duration, between: Duration) -> Duration {
        let lose =
            |last: Ban, _| Ban::after(Some(last), last.end + between, last.end + between + SLICE);
        (0..10).fold(Ban { end: Instant::now(), length }, lose).length
    }

    #[test]
    fn a_ban_grows_if_lost_slices_take_much_of_the_time_and_shrinks_if_they_are_rare() {
        assert_eq!(ban_after_losses(SLICE, 3 * SLICE), LONGEST_BAN);
        assert_eq!(ban_after_losses(LONGEST_BAN, 40 * SLICE), SLICE);
    }
}
