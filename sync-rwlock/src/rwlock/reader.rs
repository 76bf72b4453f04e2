//! What a reader does when it cannot have the rwlock at once: spin, then count itself and sleep.
//!
//! It enters, or withdraws, in one exchange that also removes it from the count, so a timeout cannot
//! cross with anything.

use std::sync::atomic::Ordering::Acquire;

use sync_raw::abort_on_unwind;
use sync_raw::deadline::Deadline;
use sync_raw::wait::{self, grace::Grace, times};

use super::raw::{Fairness, RawRwLock, too_many_readers};
use super::state::*;

/// How a reader's wait ended.
#[derive(Clone, Copy)]
enum Outcome {
    Holds,
    TimedOut,
    TooMany,
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    #[inline]
    #[track_caller]
    pub(crate) fn wait_to_read(&self, deadline: Deadline) -> bool {
        self.wait_to_read_as(Self::KIND, deadline)
    }

    #[cold]
    #[track_caller]
    pub(super) fn wait_to_read_as(&self, kind: Read, deadline: Deadline) -> bool {
        let enter = || self.enter_unless_barred(kind).is_ok();
        if enter() {
            return true;
        }
        wait::back_off_from_a_flurry(deadline);
        if wait::for_lock(deadline, enter) {
            return true;
        }
        match abort_on_unwind(|| self.sleep_to_read(kind, deadline)) {
            Outcome::Holds => true,
            Outcome::TimedOut => false,
            Outcome::TooMany => too_many_readers(),
        }
    }

    fn sleep_to_read(&self, kind: Read, deadline: Deadline) -> Outcome {
        let hungry_at = Deadline::after(times::PATIENCE);
        // What this reader has added to the count, and how often it has asked for a turn.
        let (mut entry, mut requests) = (0, 0);
        loop {
            let (is_late, is_hungry) = (deadline.has_passed(), hungry_at.has_passed());
            let (mut outcome, mut joins, mut asks) = (None, false, false);
            let step = |state| {
                let state = calling_writers(lapsing(state));
                outcome = if readers(state) == MAX_READERS {
                    Some(Outcome::TooMany)
                } else if kind.is_barred(state) {
                    is_late.then_some(Outcome::TimedOut)
                } else {
                    Some(Outcome::Holds)
                };
                joins = entry == 0 && state & WAITING_READERS != WAITING_READERS;
                asks = is_hungry && state & HUNGRY == 0;
                match outcome {
                    Some(Outcome::Holds) => state - entry + ONE_READER,
                    Some(_) => state - entry,
                    None => {
                        asking_for(
                            state + u64::from(joins) * ONE_WAITING_READER,
                            Grace::after(requests),
                        ) | READERS_ASLEEP
                            | if asks { HUNGRY } else { 0 }
                    }
                }
            };
            // Acquire pairs with the Release of every holder that has left.
            let state = self.transition(Acquire, Fairness::Eventual, step);
            if let Some(outcome) = outcome {
                return outcome;
            }
            entry += u64::from(joins) * ONE_WAITING_READER;
            requests += u32::from(asks);
            let limit = end_of(Turn::Writers, state);
            let limit = if is_hungry { limit } else { limit.min(hungry_at) };
            self.state.wait(state, deadline.min(limit));
        }
    }
}
