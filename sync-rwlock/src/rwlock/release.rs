//! The slow path of unlocking: choosing who goes next, and waking them.
//!
//! Normally a release opens the lock to all threads, and wakes the readers and one writer to
//! compete for it. Reserving it for a sleeper would leave it idle until that thread runs. A
//! hand-off is the exception, which prevents starvation. [`choose`](Lock::choose) is the one place
//! that decides.
//!
//! A sleeping thread relies on a later call of [`release`](Lock::release), by a holder or by a
//! thread that a hand-off awaits. So every thread that unlocks, ends a hand-off or unblocks readers
//! calls it. The exceptions are a thread that afterwards sees no sleeper that could be waiting for
//! it, and one that has just become the writer.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use sync_raw::internal::wait::hand_off::{self, HandOffTimeout};

use super::lock::Lock;
use super::queues::*;
use super::state::*;

/// When an unlock gives sleepers priority over running threads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fairness {
    /// Only as often as is needed to prevent starvation: a normal unlock.
    Eventual,
    /// Always: a fair unlock.
    Now,
}

/// What the caller of `release` has ended. Readers get a hand-off only after a write, so that
/// readers and writers alternate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ended {
    Write,
    Other,
}

/// Who may proceed after a release.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    /// No writer or upgradable reader. A holder, or a thread that an earlier hand-off awaits, will
    /// call `release` later.
    Nobody,
    /// The lock is open to all threads.
    Anybody,
    /// The waiters for which this release has started a hand-off.
    Chosen,
}

impl Lock {
    /// Applies `change` to the state, starts a hand-off in the same atomic step if one is due, and
    /// wakes the sleepers that can now proceed. `change` may be called more than once.
    #[cold]
    pub(super) fn release(
        &self,
        ended: Ended,
        fairness: Fairness,
        change: &dyn Fn(State) -> State,
    ) {
        // An expired hand-off is cleared only in this first step. If the loop below did it too, a
        // releasing thread that was slow to wake the chosen waiters would cancel its own hand-off,
        // and wake their competitors.
        let expired = |state: State| if state.has_expired() { HAND_OFF } else { 0 };
        let first = |state| change(state).without(expired(state));
        let (mut state, mut next) = self.change_and_choose(ended, fairness, &first);
        // A hand-off lasts until the woken threads that it awaits have tried to enter: all of them,
        // or just one if any could accept it (see `State::handed`). So wake the chosen queue, and
        // lower the awaited count to at most the number woken. If the kernel found no sleeper, the
        // waiter has left or is not running, and the hand-off ends here. The wake has cleared that
        // queue's flags, so the next choice is a different one.
        while next == Next::Chosen {
            let not_woken =
                (state.0 / ONE_AWAITED).saturating_sub(self.wake_chosen(state, fairness));
            // This thread may have been preempted for so long that another release has started a
            // new hand-off. Leave the count alone unless the kind and the deadline still match.
            let is_own = |now: State| (now.0 ^ state.0) & (ONE_AWAITED - FOR_READERS) == 0;
            let fix = |now: State| now.awaiting_fewer(HAND_OFF, not_woken * u64::from(is_own(now)));
            (state, next) = self.change_and_choose(Ended::Other, fairness, &fix);
        }
        // Wake the readers if nothing blocks them. During a hand-off to readers, leave that to the
        // thread that started it, which needs to know how many the kernel woke.
        if !state.has(WRITER | state.block_bit() | FOR_READERS) {
            self.wake(Queue::Readers);
        }
        if next == Next::Anybody {
            self.wake_writer(state);
        }
    }

    /// Applies `change` and [`choose`](Self::choose) in one compare-and-swap. Returns the new
    /// state, and who may proceed in it.
    fn change_and_choose(
        &self,
        ended: Ended,
        fairness: Fairness,
        change: &dyn Fn(State) -> State,
    ) -> (State, Next) {
        let mut outcome = (State(0), Next::Nobody);
        // SeqCst pairs with `Waiter::sleep`: the waiter sees this change, or `wake` sees its flag.
        let _ = self.try_update([SeqCst, Relaxed], |old| {
            outcome = match old.has(BIASED) {
                // A bias has begun since the caller unlocked. So there is no writer, no block on
                // readers and no hand-off, and nothing to change.
                true => (State(BIASED), Next::Anybody),
                false => self.choose(change(old), ended, fairness),
            };
            Some(outcome.0).filter(|&new| new != old && !old.has(BIASED))
        });
        outcome
    }

    /// Decides who goes next. Returns `state` with a hand-off started, or with readers unblocked,
    /// or with neither.
    ///
    /// The flags that it loads may be out of date. That costs only a needless hand-off, or a plain
    /// wake where a hand-off was due.
    fn choose(&self, mut state: State, ended: Ended, fairness: Fairness) -> (State, Next) {
        let flags = self.flags.load(Relaxed);
        if ended == Ended::Write && flags < ONE_WRITER {
            // No waiting writer is counted. So `WRITER_WAITING` is left over from the unlocking
            // writer's own wait, or was set by a writer that is not counted yet and will set it
            // again.
            state = state.without(WRITER_WAITING);
        }
        let (has, is_fair) = (|flag| flags & flag != 0, fairness == Fairness::Now);
        let hand = |to, slow| {
            let timeout =
                if is_fair || has(slow) { HandOffTimeout::Long } else { HandOffTimeout::Short };
            (state.handed(to, timeout), Next::Chosen)
        };
        // Whether sleeping readers get a hand-off after a write. The lock is `HELD` at that point
        // if the write was downgraded, or if a thread has entered since the store in `end_write`.
        let are_readers_next =
            || is_fair || state.has(HELD) || has(SLOW_READERS) || self.are_readers_due();
        // The flags of the waiters, other than plain readers, that are due a hand-off. Normally
        // that is only the front queue.
        let next_writers = match state.has(UPGRADABLE) {
            true => UPGRADER,
            // A fair unlock, or the readers have left while a writer waits. Without a hand-off, the
            // readers that the writer blocked would be back in before it had woken.
            false if is_fair || ended == Ended::Other && state.has(WRITER_WAITING) => {
                FRONT | Queue::Main as u32
            }
            false => FRONT,
        };
        if state.has(WRITER | HAND_OFF) {
            (state, Next::Nobody)
        } else if ended == Ended::Write && has(READERS) && are_readers_next() {
            hand(FOR_READERS, SLOW_READERS)
        } else if state.has(if state.blocks_readers() { MAX_READERS } else { UPGRADABLE }) {
            // The sleepers are waiting for the remaining readers to leave while new ones are
            // blocked, or for the upgradable reader. That holder's unlock will call `release`
            // again.
            (state, Next::Nobody)
        } else if has(next_writers) {
            hand(if has(SLOW_FRONT) { FOR_SLOW } else { FOR_WOKEN }, SLOW_FRONT)
        } else {
            (state.without(state.block_bit()), Next::Anybody)
        }
    }

    /// Wakes the queue that the hand-off in `state` is for. Returns how many threads the kernel
    /// woke.
    fn wake_chosen(&self, state: State, fairness: Fairness) -> u64 {
        let flags = self.flags.load(Relaxed);
        let woken = match state.0 & (FOR_READERS | FOR_WOKEN) {
            FOR_READERS => self.wake(Queue::Readers),
            FOR_WOKEN => self.wake_writer(state),
            _ => self.wake(Queue::Front),
        };
        // A flag was set, but the kernel found no sleeper. The waiter may be awake for only a
        // moment, because its timer has fired. A fair unlock must not skip it for that, so wait up
        // to 0.25 ms for it to enter.
        if woken == 0 && fairness == Fairness::Now && flags & (READERS | MAIN | FRONT) != 0 {
            let has_come = |now: State| !now.has(HAND_OFF) || now.readers() > state.readers();
            hand_off::wait_for_progress(|| has_come(self.load(Relaxed)));
        }
        woken
    }

    /// Wakes the front queue or, if no thread sleeps there, one thread from the main queue. While
    /// an upgradable reader holds the lock, no thread from the main queue could enter, so none is
    /// woken.
    ///
    /// A woken thread later calls `release` itself, or sleeps again behind a holder that will. So
    /// the rest of the main queue is not forgotten.
    fn wake_writer(&self, state: State) -> u64 {
        match self.wake(Queue::Front) {
            0 if !state.has(UPGRADABLE) => self.wake(Queue::Main),
            woken => woken,
        }
    }
}
