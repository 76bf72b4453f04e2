//! The spin of a thread that waits for the other end of a queue or a channel.
//!
//! Such a partner often has work to do and lacks only a CPU. If the waiter slept, the partner would wake it for the next item, and the
//! two would pay for a sleep every few items. So all but the start of this spin is spent in yields.
//!
//! Beside an unrelated busy thread, a yield loses a whole time slice. So a wait with a deadline never yields, and the others
//! book what they lose in an account of their own. One lost slice stops a thread's yields for thousands of waits.

use std::cell::Cell;
use std::time::Duration;

use super::budget::SpinBudget;
use super::times::{BRIEF_SPIN, SLEEP, STARVATION};
use super::{Deadline, Spin};
use crate::sys;

sys::advisory::thread_local! {
    // Constant and without a destructor, so it is usable in other destructors.
    static YIELDS: Cell<SpinBudget> = const { Cell::new(SpinBudget::EMPTY) };
}

/// Returns whether `attempt` succeeded. If not, it is time to sleep. `progress` counts the items that the partner has moved.
pub fn await_partner(
    deadline: Deadline,
    progress: impl Fn() -> u64,
    mut attempt: impl FnMut() -> bool,
) -> bool {
    let permits = || {
        let mut account = YIELDS.get();
        let permits = account.permits();
        YIELDS.set(account);
        permits
    };
    if sys::CAN_SPIN && deadline == Deadline::NEVER && permits() {
        Spin::FOR_EVENT.while_it_pays(BRIEF_SPIN, deadline, &mut attempt)
            || by_yielding(&progress, &mut attempt)
    } else {
        Spin::FOR_EVENT.until(deadline, attempt)
    }
}

#[inline]
fn by_yielding(progress: &impl Fn() -> u64, attempt: &mut impl FnMut() -> bool) -> bool {
    let (start, before) = (sys::now(), progress());
    let (mut spent, mut late, mut moved, mut is_done) = (Duration::ZERO, Duration::ZERO, 0, false);
    while !is_done && spent < SLEEP && late.is_zero() {
        sys::yield_now();
        spent += one_yield();
        // A shorter absence was no time slice: other threads have run until they had to wait.
        late = (sys::now() - start).saturating_sub(STARVATION);
        moved = progress().wrapping_sub(before);
        is_done = attempt();
    }
    let mut account = YIELDS.get();
    account.book(if is_done { SLEEP } else { Duration::ZERO }, lost(spent + late, moved));
    YIELDS.set(account);
    is_done
}

fn one_yield() -> Duration {
    BRIEF_SPIN / 2
}

/// Time in which items have moved is not lost, even if others took them: each would have had to wake a sleeper.
fn lost(time: Duration, moved: u64) -> Duration {
    time.saturating_sub(one_yield() * u32::try_from(moved).unwrap_or(u32::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For how many waits a thread does without yields after one that has lasted for a time slice.
    fn ban(moved: u64) -> usize {
        let mut account = SpinBudget::EMPTY;
        account.book(SLEEP, lost(Duration::from_millis(3), moved));
        (0..).take_while(|_| !account.permits()).count()
    }

    #[test]
    fn a_lost_time_slice_stops_the_yields_for_long_unless_it_went_to_the_partner() {
        assert!(ban(1) > 10_000 && ban(1_024) > 10_000);
        assert_eq!([ban(16_000), ban(u64::MAX)], [0, 0]);
    }
}
