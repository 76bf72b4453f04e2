//! What a reader does when it cannot have the rwlock at once: spin, then count itself and sleep.
//!
//! It enters, or withdraws, in one exchange that also removes it from the count, so a timeout cannot
//! cross with anything.

use std::sync::atomic::Ordering::Relaxed;

use sync_raw::internal::abort_on_unwind;
use sync_raw::internal::wait::futex::Recheck;
use sync_raw::internal::wait::grace::Grace;
use sync_raw::internal::wait::{self, Crowd, Deadline, Idling, times};

use super::raw::{RawRwLock, too_many_readers};
use super::release::Fairness;
use super::state::*;
use super::waking::Sleeper;

/// How a reader's wait ended.
#[derive(Clone, Copy)]
enum Outcome {
    Holds,
    TimedOut,
    TooMany,
    /// By another copy of this crate, which leaves no way to ask for a wake.
    Biased,
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// A plain read that never leads to a bias.
    #[inline]
    pub(crate) fn read_at_once(&self) -> bool {
        self.enter(Read::Plain)
    }

    /// The same, which fails only if it is barred.
    #[track_caller]
    pub(crate) fn try_read_unbiased(&self) -> bool {
        self.try_read_slowly(Read::Plain)
    }

    #[inline]
    #[track_caller]
    pub(crate) fn wait_to_read(&self, deadline: Deadline) -> bool {
        self.wait_to_read_as(Self::KIND, deadline)
    }

    #[cold]
    #[track_caller]
    pub(super) fn wait_to_read_as(&self, kind: Read, deadline: Deadline) -> bool {
        let attempt = || !kind.is_barred(self.view()) && self.enter(kind);
        // A thread that may be one of the readers must not dawdle, since the crowd waits for it.
        let may_be_reading = kind == Read::Recursive && has_readers(self.view());
        let crowd = Crowd::around(self, if may_be_reading { Idling::Never } else { Idling::Sleep });
        if wait::for_busy_rwlock(crowd, || true, deadline, attempt) {
            return true;
        }
        let mut period = times::RECHECK;
        loop {
            let sleep =
                |starves_at| abort_on_unwind(|| self.sleep_to_read(kind, deadline, starves_at));
            match wait::as_reader(sleep) {
                Outcome::Holds => return true,
                Outcome::TimedOut => return false,
                Outcome::TooMany => too_many_readers(),
                Outcome::Biased if self.enter(kind) => return true,
                Outcome::Biased if deadline.has_passed() => return false,
                Outcome::Biased => {
                    let limit = deadline.min(Deadline::after(period));
                    period = times::LONG_GRACE.min(period + period / 4);
                    self.state.wait(self.state.load(Relaxed), limit, &mut { Recheck::NONE });
                }
            }
        }
    }

    fn sleep_to_read(&self, kind: Read, deadline: Deadline, starves_at: Deadline) -> Outcome {
        // What this reader has added to the count, and how often it has asked for a turn.
        let (mut entry, mut requests) = (0, 0);
        let mut sleeper = Sleeper::new(READERS_ASLEEP);
        loop {
            let (is_late, is_starving) = (deadline.has_passed(), starves_at.has_passed());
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
                asks = is_starving && state & READER_STARVES == 0;
                match outcome {
                    Some(Outcome::Holds) => state - entry + ONE_READER,
                    Some(_) => state - entry,
                    None => {
                        let state = state + u64::from(joins) * ONE_WAITING_READER;
                        let state = sleeper.flagged(asking_for(state, Grace::after(requests)));
                        if asks { state | READER_STARVES } else { state }
                    }
                }
            };
            let view = self.transition(Fairness::Eventual, step);
            match outcome {
                _ if is_biased(view) => return Outcome::Biased,
                Some(Outcome::Holds) if !self.confirm_counted_read() => {
                    entry = 0;
                    continue;
                }
                Some(outcome) => return outcome,
                None => {}
            }
            entry += u64::from(joins) * ONE_WAITING_READER;
            requests += u32::from(asks);
            let mut limit = deadline.min(end_of(Turn::Writers, view));
            if !is_starving {
                limit = limit.min(starves_at);
            }
            // A writer that backs out wakes only those whom the waiting writers do not hold back.
            if is_contested(view) && kind == Read::Recursive {
                limit = limit.min(Deadline::after(times::RECHECK));
            }
            if kind.is_barred(view) {
                self.sleep(&mut sleeper, view, limit);
            }
        }
    }
}
