//! Waiting for the first of several arms.
//!
//! The thread tries every arm. If none is ready it registers one [`Signal`] with them all, and sleeps on that. A queue only wakes
//! it to try again. A rendezvous partner commits it to that arm, and only one can, so a `select` takes from exactly one channel.

use std::cell::Cell;
use std::sync::Arc;

use sync_raw::internal::hooks::{Awaited, Waiting, address_of};
use sync_raw::internal::sys;
use sync_raw::internal::wait::{self, Deadline, Recheck};

use super::arm::{Arm, Claim, Entry, Goal};
use crate::waiting::{FinalCheck, Selector, Signal, State};

/// Which arm wins when several are ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Each is as likely as any other.
    Random,
    /// The first.
    Biased,
}

type Found<'a> = (Arm<'a>, Claim);

/// Returns `None` if the deadline comes first.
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
                // One step of a Fisher-Yates shuffle, so that only the arms which are tried are paid for.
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

    /// Registers, sleeps until `limit` at most, and tries again.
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
        if check != FinalCheck::Ready && (has_spun || !signal.spin(limit)) {
            signal.sleep(if check == FinalCheck::WillBeWoken {
                limit
            } else {
                limit.min(recheck.next_deadline())
            });
        }
        let state = signal.withdraw(State::Waiting);
        if (check, state) != (FinalCheck::MayMissWake, State::Withdrawn) {
            // The time between looks may grow only through whole sleeps, or it would outgrow the delay that it is for.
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
        // SAFETY: the entry is that arm's, and the signal says that a partner has chosen it.
        let paired = chosen
            .and_then(|(arm, entry)| Some((arm, unsafe { arm.accept(entry, self.deadline) }?)));
        paired.or_else(|| self.try_waking_arm(state)).or_else(|| self.try_each())
    }

    /// Tries the arm that has woken this thread. That comes first, because other threads may sleep beside its item.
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

    /// One pass could miss two arms that are ready in turn. So this fails only after a pass in which no queue has moved.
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

/// From a linear congruential generator, with Knuth's constants. Only the top bits are used, which are its good ones.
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
