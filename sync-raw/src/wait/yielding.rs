//! The spin of a thread that waits for its *partner*: the thread at the other end of a queue or a
//! channel.
//!
//! The partner often has work to do and lacks only a CPU. If the waiter slept, the partner would
//! wake it for the next item, and the two would pay for a sleep every few items. So the waiter
//! spins only briefly, and then yields its CPU between attempts.
//!
//! If an unrelated busy thread shares the CPU, a yield loses a whole time slice. So a wait with a
//! deadline never yields, and other waits record the time that they lose in a separate spin budget,
//! `YIELDS`. One lost time slice stops a thread from yielding for thousands of waits.

use std::cell::Cell;
use std::time::Duration;

use super::budget::SpinBudget;
use super::times::{BRIEF_SPIN, SLEEP, STARVATION};
use super::{Deadline, Spin};
use crate::sys;

sys::advisory::thread_local! {
    // Const-initialized and without a destructor, so it is usable in other thread-locals'
    // destructors.
    static YIELDS: Cell<SpinBudget> = const { Cell::new(SpinBudget::EMPTY) };
}

/// What a waiter can see of its partner. From that it judges whether a slow yield lost time.
pub trait PartnerStatus {
    /// A running count of the items that the partner has sent or received.
    fn progress(&self) -> u64;

    /// Whether it matters, at this moment, that the waiter has been kept off its CPU.
    fn misses_waiter(&self) -> bool {
        true
    }
}

/// A partner of which only the progress is known.
impl<F: Fn() -> u64> PartnerStatus for F {
    fn progress(&self) -> u64 {
        self()
    }
}

/// Repeats `attempt`, and returns whether it succeeded. If not, the caller should sleep.
pub fn await_partner(
    deadline: Deadline,
    partner: impl PartnerStatus,
    mut attempt: impl FnMut() -> bool,
) -> bool {
    let permits = || {
        let mut budget = YIELDS.get();
        let permits = budget.permits();
        YIELDS.set(budget);
        permits
    };
    if sys::CAN_SPIN && deadline == Deadline::NEVER && permits() {
        Spin::FOR_EVENT.while_it_pays(BRIEF_SPIN, deadline, &mut attempt)
            || by_yielding(&partner, &mut attempt)
    } else {
        Spin::FOR_EVENT.until(deadline, attempt)
    }
}

/// Yields before each attempt. Every yield is charged at the fixed cost [`one_yield`], so this
/// stops after 15 yields, or sooner if [`STARVATION`] has passed on the clock.
#[inline]
fn by_yielding(partner: &impl PartnerStatus, attempt: &mut impl FnMut() -> bool) -> bool {
    let (start, before) = (sys::now(), partner.progress());
    let (mut spent, mut late, mut moved, mut is_done) = (Duration::ZERO, Duration::ZERO, 0, false);
    while !is_done && spent < SLEEP && late.is_zero() {
        sys::yield_now();
        spent += one_yield();
        // Only the time beyond `STARVATION` counts as lost. A shorter delay was not a full time
        // slice: the other threads ran only until they had to wait themselves.
        late = (sys::now() - start).saturating_sub(STARVATION);
        moved = partner.progress().wrapping_sub(before);
        is_done = attempt();
    }
    if !late.is_zero() && !partner.misses_waiter() {
        late = Duration::ZERO;
    }
    let mut budget = YIELDS.get();
    budget.record(if is_done { SLEEP } else { Duration::ZERO }, lost(spent + late, moved));
    YIELDS.set(budget);
    is_done
}

/// The cost of a yield when no other thread wants the CPU.
fn one_yield() -> Duration {
    BRIEF_SPIN / 2
}

/// How much of `time` was lost, given that the partner moved `moved` items in it.
///
/// Each item is credited with the cost of one yield, even if another thread took the item: had this
/// thread been asleep, the partner would have had to make a wake call for it.
fn lost(time: Duration, moved: u64) -> Duration {
    time.saturating_sub(one_yield() * u32::try_from(moved).unwrap_or(u32::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For how many waits a thread does not yield, after a wait that lasted a whole time slice
    /// while the partner moved `moved` items.
    fn ban(moved: u64) -> usize {
        let mut budget = SpinBudget::EMPTY;
        budget.record(SLEEP, lost(Duration::from_millis(3), moved));
        (0..).take_while(|_| !budget.permits()).count()
    }

    #[test]
    fn a_lost_time_slice_stops_the_yields_for_long_unless_it_went_to_the_partner() {
        assert!(ban(1) > 10_000 && ban(1_024) > 10_000);
        assert_eq!([ban(16_000), ban(u64::MAX)], [0, 0]);
    }

    #[test]
    fn a_slow_yield_is_a_loss_only_if_the_partner_missed_the_waiter() {
        struct Slow(bool);

        impl PartnerStatus for Slow {
            fn progress(&self) -> u64 {
                std::thread::sleep(Duration::from_millis(3));
                0
            }

            fn misses_waiter(&self) -> bool {
                self.0
            }
        }

        let ban = |misses_waiter| {
            YIELDS.set(SpinBudget::EMPTY);
            assert!(by_yielding(&Slow(misses_waiter), &mut || true));
            let mut budget = YIELDS.get();
            (0..).take_while(|_| !budget.permits()).count()
        };
        assert!(ban(true) > 10_000);
        assert_eq!(ban(false), 0);
    }
}
