//! Waiting for the first of several arms.
//!
//! The thread tries every arm. If none is ready, it spins briefly, registers one [`Signal`] with
//! all of them, and sleeps on that. A queue only wakes the thread to try again. A partner in a
//! rendezvous commits the thread to that arm. Only one partner can do so, so a `select` completes
//! exactly one operation.

use std::cell::Cell;
use std::sync::Arc;

use sync_raw::internal::hooks::{Awaited, Waiting, address_of};
use sync_raw::internal::sys;
use sync_raw::internal::wait::{self, Deadline, Recheck};

use super::arm::{Arm, Claim, Entry, Goal};
use crate::waiting::{FinalCheck, Selector, Signal, State};

/// Which arm wins when several are ready. After a sleep, the arm that woke the thread is tried
/// first in either order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Each is as likely as any other.
    Random,
    /// The first.
    Biased,
}

type Found<'a> = (Arm<'a>, Claim);

/// Waits for an arm to be ready, and returns it with its claim. Returns `None` if the deadline
/// passes first.
#[inline]
pub(super) fn run<'a>(
    arms: &mut [Arm<'a>],
    order: Order,
    goal: Goal,
    deadline: Deadline,
) -> Option<Found<'a>> {
    let mut search = Search { arms, order, goal, deadline };
    search.try_each().or_else(|| search.wait())
}

struct Search<'s, 'a> {
    arms: &'s mut [Arm<'a>],
    order: Order,
    goal: Goal,
    deadline: Deadline,
}

impl<'a> Search<'_, 'a> {
    fn try_each(&mut self) -> Option<Found<'a>> {
        (0..self.arms.len()).find_map(|next| {
            let left = self.arms.len() - next;
            if self.order == Order::Random && left > 1 {
                // One step of a Fisher-Yates shuffle, so that arms which are not tried cost
                // nothing.
                self.arms.swap(next, next + random_below(left));
            }
            let arm = &self.arms[next];
            arm.attempt(self.goal, self.deadline).map(|claim| (*arm, claim))
        })
    }

    #[cold]
    fn wait(&mut self) -> Option<Found<'a>> {
        let _waiting = Waiting::begin(Awaited::Select, address_of(self));
        let can_poll = !self.arms.iter().any(Arm::must_register);
        let mut recheck = Recheck::POLLING;
        while !self.deadline.has_passed() {
            let limit = self.arms.iter().map(Arm::due).fold(self.deadline, Deadline::min);
            let found = if can_poll
                && wait::await_partner(
                    limit,
                    || self.progress(),
                    || self.arms.iter().any(Arm::is_ready_queue),
                ) {
                self.try_each()
            } else {
                self.sleep(limit, can_poll, &mut recheck)
            };
            if found.is_some() {
                return found;
            }
        }
        self.try_until_stable()
    }

    /// Registers every arm, sleeps until `limit` at most, deregisters, and tries the arms again.
    fn sleep(
        &mut self,
        limit: Deadline,
        has_spun: bool,
        recheck: &mut Recheck,
    ) -> Option<Found<'a>> {
        assert!(
            self.arms.len() <= Signal::MOST_ARMS,
            "a select has too many operations to wait for"
        );
        let signal = Arc::new(Signal::default());
        let (mut entries, mut check) =
            (Vec::with_capacity(self.arms.len()), FinalCheck::WillBeWoken);
        for (arm, number) in self.arms.iter().zip(0..) {
            let (entry, own) =
                arm.register(self.goal, Selector { signal: Arc::clone(&signal), arm: number });
            entries.push(entry);
            check = check.min(own);
            if check == FinalCheck::Ready {
                break;
            }
        }
        if check != FinalCheck::Ready && (has_spun || !signal.spin(limit, || 0)) {
            signal.sleep(if check == FinalCheck::WillBeWoken {
                limit
            } else {
                limit.min(recheck.next_deadline())
            });
        }
        let state = signal.withdraw(State::Waiting);
        if (check, state) != (FinalCheck::MayMissWake, State::Withdrawn) {
            // `next_deadline` doubles the re-check timeout at each call. The doubling is kept only
            // if a wake-up could be lost (`MayMissWake`) and none came (`Withdrawn`). If sleeps
            // that end early counted too, the timeout would soon be far longer than the delay of
            // the lock holder that makes the re-checks necessary.
            *recheck = Recheck::POLLING;
        }
        let mut chosen: Option<(Arm<'a>, Entry)> = None;
        for ((arm, entry), number) in self.arms.iter().zip(entries).zip(0..) {
            if state == State::Done(number) {
                chosen = Some((*arm, entry));
            } else {
                // SAFETY: the entries are in the order of the arms.
                unsafe { arm.deregister(entry) };
            }
        }
        // SAFETY: the entry is that arm's, and the signal shows that a partner has chosen the arm.
        let paired = chosen
            .and_then(|(arm, entry)| Some((arm, unsafe { arm.accept(entry, self.deadline) }?)));
        paired.or_else(|| self.try_waking_arm(state)).or_else(|| self.try_each())
    }

    /// Tries the arm that woke this thread. It must come first: this thread has used up the wake-up
    /// for that arm's item, so if it chose another arm, other `select`s could keep sleeping
    /// although the item is there.
    fn try_waking_arm(&self, state: State) -> Option<Found<'a>> {
        let State::Retry(number) = state else { return None };
        let arm = self.arms[number as usize];
        let claim = arm.attempt(self.goal, self.deadline)?;
        if self.goal == Goal::Readiness {
            arm.pass_on_wake();
        }
        Some((arm, claim))
    }

    fn progress(&self) -> u64 {
        self.arms.iter().map(Arm::progress).fold(0, u64::wrapping_add)
    }

    /// The last attempt, after the deadline. A single pass could fail although some arm was ready
    /// at every moment:
    ///
    /// 1. This thread finds arm A blocked, while arm B is ready.
    /// 2. Other threads make A ready, and then take B's item.
    /// 3. This thread finds B blocked.
    ///
    /// So this gives up only after a pass during which `progress` did not change.
    fn try_until_stable(&mut self) -> Option<Found<'a>> {
        let mut before = self.progress();
        loop {
            let found = self.try_each();
            if found.is_some() || std::mem::replace(&mut before, self.progress()) == before {
                return found;
            }
        }
    }
}

/// A pseudo-random number below `bound`, from a linear congruential generator with Knuth's
/// constants. It uses the top bits, because the low bits of such a generator are poor.
fn random_below(bound: usize) -> usize {
    sys::thread_local! {
        static STATE: Cell<u64> = const { Cell::new(0) };
    }
    let step = |state: &Cell<u64>| {
        state.set(
            state
                .get()
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407),
        );
        state.get()
    };
    ((u128::from(STATE.try_with(step).unwrap_or(0)) * bound as u128) >> u64::BITS) as usize
}
