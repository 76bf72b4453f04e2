//! What a release does for those who sleep.
//!
//! As a rule it frees the lock for anybody and wakes both sides, since a lock that is kept for a sleeper stands
//! idle until that has woken. A [`HandOff`] is the exception by which nobody starves.
//!
//! A thread that sleeps relies on the holders, or on the hand-off, to come here later. So every thread that lets go of
//! the lock, ends a hand-off or lifts a bar calls [`release`](Lock::release), unless it sees no sleepers afterwards or
//! is now the writer.

use std::sync::atomic::Ordering::Relaxed;

use sync_raw::internal::wait::grace::{self, Grace};
use sync_raw::internal::{abort_on_unwind, sys};

use super::lock::Lock;
use super::queues::*;
use super::state::*;

/// What a thread that lets go owes to those who sleep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fairness {
    /// They go first if they are starving.
    Eventual,
    /// They go first.
    Now,
}

/// What has ended. Readers get a hand-off only after a write, so that the two sides alternate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Left {
    Write,
    Other,
}

/// Who may go on after a release.
#[derive(Clone, Copy)]
enum Next {
    /// The holders, or the waiters who have a hand-off, will release the lock in their turn.
    Nobody,
    Anybody,
    Only(HandOff, Grace),
}

impl Lock {
    /// Makes a `change` to the state, starts a hand-off in the same step if one is due, and wakes whom it must.
    #[cold]
    pub(super) fn release(&self, left: Left, fairness: Fairness, change: impl Fn(State) -> State) {
        abort_on_unwind(|| self.release_and_wake(left, fairness, &change));
    }

    fn release_and_wake(&self, left: Left, fairness: Fairness, change: &dyn Fn(State) -> State) {
        let (mut state, mut next) = self.change_and_choose(left, fairness, change);
        // A wake that finds nobody shows that the waiter has left or cannot run. Then the hand-off ends at once, and
        // since that wake has cleared the queue's flags, the next choice is another.
        while let Next::Only(to, grace) = next {
            let woken = self.wake_for_hand_off(to, grace, state);
            if to != HandOff::Readers && woken > 0 {
                break;
            }
            let correct = |now: State| match to {
                HandOff::Readers => now.awaiting_fewer(MAX_AWAITED.saturating_sub(woken as u64)),
                _ if (now.0 ^ state.0) & HAND_OFF == 0 => now.without(HAND_OFF),
                _ => now,
            };
            (state, next) = self.change_and_choose(Left::Other, fairness, &correct);
        }
        if state.frees_readers() {
            self.wake(Queue::Readers);
        }
        if let Next::Anybody = next {
            self.wake_writer(state);
        }
    }

    /// Returns the new state, and who may go on in it.
    fn change_and_choose(
        &self,
        left: Left,
        fairness: Fairness,
        change: &dyn Fn(State) -> State,
    ) -> (State, Next) {
        let mut outcome = (State(0), Next::Nobody);
        let _ = self.try_update(sys::FENCING_RELEASE, |old| {
            if old.has(BIASED) {
                // It has begun since the caller's hold ended, so there is no writer, bar or hand-off.
                outcome = (State(BIASED), Next::Anybody);
                return None;
            }
            // A writer leaves its own bar behind as it enters. One that is only spinning sets it again.
            let is_stale = left == Left::Write && self.flags.load(Relaxed) < ONE_WRITER;
            let state = change(old).without(if is_stale { BARRED } else { 0 });
            let state = if state.has_expired() { state.without(HAND_OFF) } else { state };
            let next = self.choose(state, left, fairness);
            let new = match next {
                Next::Nobody => state,
                Next::Anybody => state.without(state.bar()),
                Next::Only(to, grace) => state.handed_to(to, grace),
            };
            outcome = (new, next);
            (new != old).then_some(new)
        });
        // Pairs with the fence in `ask_for_wake`.
        sys::implied_fence();
        outcome
    }

    /// The flags may be out of date. That costs a needless hand-off, or a wake in place of one.
    fn choose(&self, state: State, left: Left, fairness: Fairness) -> Next {
        let flags = self.flags.load(Relaxed);
        let has = |flag| flags & flag != 0;
        let is_fair = fairness == Fairness::Now;
        let grace = |slow| if is_fair || has(slow) { Grace::Long } else { Grace::Short };
        // The lock is still held after a write only if that was downgraded.
        let are_readers_next = || {
            state.has(HELD)
                || has(SLOW_READERS)
                || !has(SLOW_FRONT) && (is_fair || self.are_readers_due())
        };
        // Readers have been kept out until the last has left, and would come straight back in.
        let is_line_next = is_fair || left == Left::Other && state.has(BARRED);
        if state.has(WRITER | HAND_OFF) {
            Next::Nobody
        } else if left == Left::Write && has(READERS) && are_readers_next() {
            Next::Only(HandOff::Readers, grace(SLOW_READERS))
        } else if state.has(UPGRADABLE) && !state.has(UPGRADING)
            || state.bars_readers() && state.readers() > 0
        {
            Next::Nobody
        } else if has(SLOW_FRONT) {
            Next::Only(HandOff::Slow, Grace::Long)
        } else if has(FRONT) || has(LINE | REST_OF_LINE) && is_line_next && !state.has(UPGRADABLE) {
            Next::Only(HandOff::Woken, grace(SLOW_FRONT))
        } else {
            Next::Anybody
        }
    }

    /// Returns how many of those that the hand-off in `state` is for were asleep.
    fn wake_for_hand_off(&self, to: HandOff, grace: Grace, state: State) -> usize {
        let flags = self.flags.load(Relaxed);
        let woken = match to {
            HandOff::Readers => {
                self.note_readers_hand_off();
                self.wake(Queue::Readers)
            }
            HandOff::Woken => self.wake_writer(state),
            HandOff::Slow if flags & SLOW_FRONT != 0 => self.wake(Queue::Front),
            HandOff::Slow => return 0,
        };
        // A waiter that must not be passed over may only be awake for a moment, because its timer has fired.
        if woken == 0 && grace == Grace::Long && flags & (READERS | LINE | FRONT) != 0 {
            let has_come = |now: State| !now.has(HAND_OFF) || now.readers() > state.readers();
            grace::await_answer(|| has_come(self.load(Relaxed)));
        }
        woken
    }

    /// Wakes the front or, if nobody sleeps there, one from the line. That thread comes to a release in its turn, or
    /// sleeps again behind a holder, so the rest of the line is not forgotten.
    fn wake_writer(&self, state: State) -> usize {
        match self.wake(Queue::Front) {
            0 if !state.has(UPGRADABLE) => self.wake(Queue::Line),
            woken => woken,
        }
    }
}
