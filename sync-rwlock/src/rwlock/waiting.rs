//! What a thread does when it cannot have the rwlock at once.
//!
//! It first polls without saying so, which leaves a stream of short sections undisturbed. Then it
//! enters itself in the state, polls for a while more, and sleeps. It takes the lock, or withdraws, in
//! one exchange that also removes its entry, so a timeout cannot cross with anything.

use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::Duration;

use sync_raw::deadline::Deadline;
use sync_raw::{abort_on_unwind, backoff};

use super::raw::{HEAD_CLASS, READER_CLASS, RawRwLock, too_many_readers};
use super::state::*;

/// How long a writer polls before it holds back readers. Under readers that overlap it is wasted.
const QUIET_POLL: Duration = Duration::from_micros(1);
/// How long a reader lets one writer follow another.
const PATIENCE: Duration = Duration::from_millis(1);

/// How a reader's wait ended.
enum Read {
    Holds,
    TimedOut,
    TooMany,
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    fn poll(&self, budget: Duration, deadline: Deadline, attempt: impl FnMut() -> bool) -> bool {
        backoff::poll_beside_stream(budget, deadline, || self.gate.turn(), attempt)
    }

    #[cold]
    #[track_caller]
    pub(crate) fn wait_to_read(&self, deadline: Deadline) -> bool {
        if self.poll(backoff::POLL, deadline, || self.attempt_read()) {
            return true;
        }
        match abort_on_unwind(|| self.queue_to_read(deadline)) {
            Read::Holds => true,
            Read::TimedOut => false,
            Read::TooMany => too_many_readers(),
        }
    }

    fn queue_to_read(&self, deadline: Deadline) -> Read {
        let hungry_at = Deadline::after(PATIENCE);
        // The phase in which this reader joined the queue, if it has.
        let mut phase = None;
        loop {
            // Acquire pairs with the Release of the unlock that admits this reader.
            let seen = self.state.load(Acquire);
            if phase.is_some_and(|phase| phase != seen & PHASE) {
                return Read::Holds;
            }
            let unqueued = if phase.is_some() { without_queued_reader(seen) } else { seen };
            let (new, outcome) = if readers(seen) == MAX_READERS {
                (unqueued, Some(Read::TooMany))
            } else if !bars_readers::<RECURSIVE>(seen) || phase.is_some() && is_open_to_queue(seen)
            {
                (unqueued + ONE_READER, Some(Read::Holds))
            } else if deadline.has_passed() {
                (unqueued, Some(Read::TimedOut))
            } else {
                (seen, None)
            };
            if let Some(outcome) = outcome {
                if self.replace(seen, new) {
                    return outcome;
                }
                continue;
            }
            let joins = phase.is_none() && seen & QUEUED_READERS != QUEUED_READERS;
            let is_hungry = hungry_at.has_passed();
            let new = (seen + if joins { ONE_QUEUED_READER } else { 0 })
                | READERS_ASLEEP
                | if is_hungry { HUNGRY } else { 0 };
            if self.replace(seen, new) {
                phase = phase.or(joins.then_some(seen & PHASE));
                if joins && is_open_to_queue(seen) {
                    continue;
                }
                self.state.wait(
                    new,
                    READER_CLASS,
                    if is_hungry { deadline } else { deadline.min(hungry_at) },
                );
            }
        }
    }

    #[cold]
    pub(crate) fn wait_to_take(&self, mode: Mode, deadline: Deadline) -> bool {
        if self.poll(QUIET_POLL, deadline, || self.try_take(mode)) || self.try_take(mode) {
            return true;
        }
        !deadline.has_passed() && abort_on_unwind(|| self.line_up(mode, deadline))
    }

    fn line_up(&self, mode: Mode, deadline: Deadline) -> bool {
        let mut entry = self.count_writer(mode);
        if !self.gate.acquire_until(deadline) {
            self.transition(Relaxed, |state| withdraw(state, entry));
            return false;
        }
        if entry == 0 {
            entry = self.count_writer(mode);
        }
        let take = |state| mode.fits(state).then_some(state | mode.bit());
        // Until `HEAD` is set, running threads may overtake. Otherwise one preempted holder would
        // put every thread in the line, for good.
        let holds =
            backoff::poll(backoff::POLL, deadline, || self.take_and_leave(entry, take).is_ok())
                || {
                    self.state.fetch_or(HEAD, Relaxed);
                    self.sleep_until_taken(deadline, entry + HEAD, HEAD_ASLEEP, take)
                };
        if RECURSIVE && holds && mode == Mode::Upgradable {
            // As in `try_take`.
            self.wake_those_freed();
        }
        // SAFETY: this thread locked the gate above.
        unsafe { self.gate.release_unwatched() };
        holds
    }

    /// Returns what it added to the state. If the count is full, others are holding readers back.
    fn count_writer(&self, mode: Mode) -> u64 {
        let count = |state| {
            (state & WAITING_WRITERS != WAITING_WRITERS).then(|| state + ONE_WAITING_WRITER)
        };
        if mode == Mode::Write && self.state.try_update(Relaxed, Relaxed, count).is_ok() {
            ONE_WAITING_WRITER
        } else {
            0
        }
    }

    #[cold]
    pub(super) fn wait_to_upgrade(&self, deadline: Deadline) -> bool {
        !deadline.has_passed()
            && abort_on_unwind(|| {
                self.state.fetch_or(UPGRADING, Relaxed);
                let take = |state| (readers(state) == 0).then_some(state ^ UPGRADABLE | WRITER);
                backoff::poll(backoff::POLL, deadline, || {
                    self.take_and_leave(UPGRADING, take).is_ok()
                }) || self.sleep_until_taken(deadline, UPGRADING, UPGRADER_ASLEEP, take)
            })
    }

    fn take_and_leave(&self, entry: u64, take: impl Fn(u64) -> Option<u64>) -> Result<u64, u64> {
        self.state.try_update(Acquire, Relaxed, |state| Some(take(state)? - entry))
    }

    /// Waits until `take` yields a new state. Either way, `entry` is subtracted in the end.
    fn sleep_until_taken(
        &self,
        deadline: Deadline,
        entry: u64,
        asleep: u64,
        take: impl Fn(u64) -> Option<u64>,
    ) -> bool {
        loop {
            let Err(seen) = self.take_and_leave(entry, &take) else { return true };
            if deadline.has_passed() {
                self.transition(Relaxed, |state| withdraw(state, entry));
                return false;
            }
            if self.state.compare_exchange(seen, seen | asleep, Relaxed, Relaxed).is_ok() {
                self.state.wait(seen | asleep, HEAD_CLASS, deadline);
            }
        }
    }
}
