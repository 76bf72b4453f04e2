//! What a release does for those who sleep.
//!
//! As a rule it frees the lock for anybody and wakes both sides, since a lock that is kept for a sleeper stands
//! idle until that has woken. A hand-off is the exception by which nobody starves.
//!
//! A thread that sleeps relies on the holders, or on the hand-off, to come here later. So every thread that lets go of
//! the lock, ends a hand-off or lifts a bar calls [`release`](Lock::release), unless it sees no sleepers afterwards or
//! is now the writer.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use sync_raw::internal::wait::hand_off::{self, HandOffTimeout};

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
#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    /// The holders, or the waiters who have an earlier hand-off, will release the lock in their turn.
    Nobody,
    Anybody,
    /// Those to whom this release has handed it.
    Chosen,
}

impl Lock {
    /// Makes a `change` to the state, starts a hand-off in the same step if one is due, and wakes whom it must.
    #[cold]
    pub(super) fn release(&self, left: Left, fairness: Fairness, change: &dyn Fn(State) -> State) {
        // Only here does a hand-off expire. If it did in the loop below, a thread that is slow to wake the chosen would
        // go on to wake their rivals.
        let expired = |state: State| if state.has_expired() { HAND_OFF } else { 0 };
        let first = |state| change(state).without(expired(state));
        let (mut state, mut next) = self.change_and_choose(left, fairness, &first);
        // A hand-off lasts until all whom the kernel has woken for it have come. If it found nobody, the waiter has left
        // or cannot run. Then the hand-off ends here, and since the wake has cleared the queue's flags, the next choice
        // is another.
        while next == Next::Chosen {
            let absent = (state.0 / ONE_AWAITED).saturating_sub(self.wake_chosen(state, fairness));
            // This thread may have been preempted for so long that the hand-off is now another's.
            let is_own = |now: State| (now.0 ^ state.0) & (ONE_AWAITED - FOR_READERS) == 0;
            let fix = |now: State| now.awaiting_fewer(HAND_OFF, absent * u64::from(is_own(now)));
            (state, next) = self.change_and_choose(Left::Other, fairness, &fix);
        }
        // Readers that have a hand-off are woken by the thread that has started it, which counts them.
        if !state.has(WRITER | state.bar() | FOR_READERS) {
            self.wake(Queue::Readers);
        }
        if next == Next::Anybody {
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
        // SeqCst, as in `Waiter::sleep`: that thread sees this change, or `wake` sees its flag.
        let _ = self.try_update([SeqCst, Relaxed], |old| {
            outcome = match old.has(BIASED) {
                // The bias has begun since the caller's hold ended, so there is no writer, bar or hand-off.
                true => (State(BIASED), Next::Anybody),
                false => self.choose(change(old), left, fairness),
            };
            Some(outcome.0).filter(|&new| new != old && !old.has(BIASED))
        });
        outcome
    }

    /// The flags may be out of date. That costs a needless hand-off, or a wake in place of one.
    fn choose(&self, mut state: State, left: Left, fairness: Fairness) -> (State, Next) {
        let flags = self.flags.load(Relaxed);
        if left == Left::Write && flags < ONE_WRITER {
            // No waiting writer is counted. So this bar is the one that the unlocking writer set while it waited, or that of a writer
            // that is still spinning and will set it again.
            state = state.without(BARRED);
        }
        let (has, is_fair) = (|flag| flags & flag != 0, fairness == Fairness::Now);
        let hand = |to, slow| {
            let grace =
                if is_fair || has(slow) { HandOffTimeout::Long } else { HandOffTimeout::Short };
            (state.handed(to, grace), Next::Chosen)
        };
        // The lock is still held after a write only if that was downgraded.
        let are_readers_next =
            || is_fair || state.has(HELD) || has(SLOW_READERS) || self.are_readers_due();
        let next_writers = match state.has(UPGRADABLE) {
            true => UPGRADER,
            // The last reader has left for a waiting writer. Without a hand-off, the readers that it barred would be back in
            // before it had woken.
            false if is_fair || left == Left::Other && state.has(BARRED) => {
                FRONT | Queue::Line as u32
            }
            false => FRONT,
        };
        if state.has(WRITER | HAND_OFF) {
            (state, Next::Nobody)
        } else if left == Left::Write && has(READERS) && are_readers_next() {
            hand(FOR_READERS, SLOW_READERS)
        } else if state.has(if state.bars_readers() { MAX_READERS } else { UPGRADABLE }) {
            // The sleepers are waiting for barred readers to leave, or for the upgradable reader. That holder's release
            // will come here again.
            (state, Next::Nobody)
        } else if has(next_writers) {
            hand(if has(SLOW_FRONT) { FOR_SLOW } else { FOR_WOKEN }, SLOW_FRONT)
        } else {
            (state.without(state.bar()), Next::Anybody)
        }
    }

    /// Returns how many of those that the hand-off in `state` is for were asleep.
    fn wake_chosen(&self, state: State, fairness: Fairness) -> u64 {
        let flags = self.flags.load(Relaxed);
        let woken = match state.0 & (FOR_READERS | FOR_WOKEN) {
            FOR_READERS => self.wake(Queue::Readers),
            FOR_WOKEN => self.wake_writer(state),
            _ => self.wake(Queue::Front),
        };
        // The waiter of a fair unlock may only be awake for a moment, because its timer has fired.
        if woken == 0 && fairness == Fairness::Now && flags & (READERS | LINE | FRONT) != 0 {
            let has_come = |now: State| !now.has(HAND_OFF) || now.readers() > state.readers();
            hand_off::await_answer(|| has_come(self.load(Relaxed)));
        }
        woken
    }

    /// Wakes the front or, if nobody sleeps there, one from the line. That thread comes to a release in its turn, or
    /// sleeps again behind a holder, so the rest of the line is not forgotten.
    fn wake_writer(&self, state: State) -> u64 {
        match self.wake(Queue::Front) {
            0 if !state.has(UPGRADABLE) => self.wake(Queue::Line),
            woken => woken,
        }
    }
}
