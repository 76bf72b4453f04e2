//! Changes to the rwlock's state that may let waiters go on, and the wakes that follow from them.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed};

use sync_futex::Woke;
use sync_raw::abort_on_unwind;
use sync_raw::wait::grace::Grace;

use super::raw::{Fairness, RawRwLock};
use super::state::*;

/// The flags of those who can go on in `state`. Whoever clears one owes the wake.
fn freed(state: u64) -> u64 {
    let flag_if = |flag, is_due| if is_due { state & flag } else { 0 };
    // Readers beyond a full count must be counted when there is room.
    let frees_readers = !Read::Plain.is_barred(state) || state & WAITING_READERS == 0;
    // An upgrade that is no longer holding readers back must show itself again.
    let frees_upgrader =
        may_upgrade(state) || state & UPGRADING == 0 || !has_writers_waiting(state);
    flag_if(READERS_ASLEEP, frees_readers)
        | flag_if(UPGRADER_ASLEEP, frees_upgrader)
        | flag_if(PARKED, opens_gate(state))
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// Makes a change, wakes those whom it lets go on, and returns the new state.
    pub(super) fn transition(
        &self,
        order: Ordering,
        fairness: Fairness,
        mut change: impl FnMut(u64) -> u64,
    ) -> u64 {
        let (Ok(state) | Err(state)) =
            self.try_transition(order, fairness, |state| Some(change(state)));
        state
    }

    /// Returns the new state or, if there is no change to make, the one that was found.
    pub(super) fn try_transition(
        &self,
        order: Ordering,
        fairness: Fairness,
        mut change: impl FnMut(u64) -> Option<u64>,
    ) -> Result<u64, u64> {
        let (mut new, mut woken) = (0, 0);
        let old = self.state.try_update(order, Relaxed, |old| {
            new = tidied(change(old)?);
            woken = freed(new);
            Some(new & !woken)
        })?;
        if woken != 0 || turn(new) != turn(old) {
            abort_on_unwind(|| self.wake(woken, fairness, old, new));
        }
        Ok(new & !woken)
    }

    fn wake(&self, woken: u64, fairness: Fairness, old: u64, new: u64) {
        let (is_writer_woken, sleepers) = self.wake_for(woken, fairness);
        // Those who were waiting when a turn began do not time it, unless its waiters may be away.
        let is_in_doubt = match turn(new) {
            _ if turn(new) == turn(old) => false,
            Turn::Readers => sleepers < waiting_readers(new),
            Turn::Writers => !is_writer_woken && (woken & UPGRADER_ASLEEP == 0 || sleepers == 0),
            Turn::Nobody | Turn::Forfeited => false,
        };
        if is_in_doubt {
            self.have_turn_timed();
        } else if fairness == Fairness::Now && matches!(turn(new), Turn::Readers | Turn::Writers) {
            let lengthen = |state| {
                (turn(state) == turn(new))
                    .then(|| with_turn_from_now(state, turn(new), Grace::Long))
            };
            let _ = self.state.try_update(Relaxed, Relaxed, lengthen);
        }
    }

    /// Wakes somebody from the other side to see the turn lapse.
    pub(super) fn have_turn_timed(&self) {
        let mut woken = 0;
        let rouse = |state| {
            woken = match turn(state) {
                Turn::Readers => state & (PARKED | UPGRADER_ASLEEP),
                // Readers that are not hungry yet have a timer of their own.
                Turn::Writers if state & HUNGRY != 0 => state & READERS_ASLEEP,
                Turn::Writers | Turn::Nobody | Turn::Forfeited => 0,
            };
            (woken != 0).then_some(state & !woken)
        };
        if self.state.try_update(Relaxed, Relaxed, rouse).is_ok() {
            self.wake_for(woken, Fairness::Eventual);
        }
    }

    /// For the thread that has cleared `flags`. Returns whether it woke one who queued for the gate, and
    /// how many others.
    fn wake_for(&self, flags: u64, fairness: Fairness) -> (bool, usize) {
        (
            flags & PARKED != 0 && self.release_gate(fairness) == Woke::Sleeper,
            if flags & !PARKED == 0 { 0 } else { self.state.wake_all() },
        )
    }

    /// For the thread that has cleared `PARKED`.
    fn release_gate(&self, fairness: Fairness) -> Woke {
        // ThreadSanitizer would not understand a fence. This pairs with the Release of the thread that
        // parked the gate, so that its lock word is seen as held.
        self.state.load(Acquire);
        // SAFETY: the gate was parked, and this thread has taken it over.
        unsafe {
            match fairness {
                Fairness::Eventual => self.gate.release(),
                Fairness::Now => self.gate.release_fairly(),
            }
        }
    }

    /// Ends a turn that has lapsed, and starts the writers' if it is due. Returns the state.
    #[cold]
    pub(super) fn review_turn(&self) -> u64 {
        let review = |state| Some(calling_writers(lapsing(state))).filter(|&new| new != state);
        let (Ok(state) | Err(state)) = self.try_transition(Relaxed, Fairness::Eventual, review);
        state
    }
}
