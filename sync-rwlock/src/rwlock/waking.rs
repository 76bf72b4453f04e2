//! Changes to the rwlock's state that may let waiters go on, and the wakes that follow from them.

use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

use sync_futex::internal::Woke;
use sync_raw::internal::sys::atomic::fence;
use sync_raw::internal::wait::futex::Recheck;
use sync_raw::internal::wait::grace::Grace;
use sync_raw::internal::wait::{self, Deadline, times};
use sync_raw::internal::{abort_on_unwind, sys};

use super::raw::RawRwLock;
use super::release::Fairness;
use super::state::*;

/// The flags of those who can go on in `state`. Whoever clears one owes the wake.
fn freed(state: u64) -> u64 {
    let flag_if = |flag, is_due| if is_due { state & flag } else { 0 };
    // Readers beyond a full count must be counted when there is room.
    let frees_readers = !Read::Plain.is_barred(state) || state & WAITING_READERS == 0;
    // An upgrade that is no longer holding readers back must announce itself again.
    let frees_upgrader =
        may_upgrade(state) || state & UPGRADING == 0 || !has_writers_waiting(state);
    flag_if(READERS_ASLEEP, frees_readers)
        | flag_if(UPGRADER_ASLEEP, frees_upgrader)
        | flag_if(ASIDE, state & THIN_READER == 0 || admits_upgradable(state))
        | flag_if(DISOWNED, frees_writer_mutex(state))
}

/// One who sleeps on the state. The end of a thin hold can overlook its flag, if that is new.
pub(super) struct Sleeper {
    flag: u64,
    recheck: Recheck,
}

impl Sleeper {
    pub(super) fn new(flag: u64) -> Self {
        Self { flag, recheck: Recheck::ARMED }
    }

    /// Part of a transition.
    pub(super) fn flagged(&mut self, state: u64) -> u64 {
        if state & self.flag == 0 {
            self.recheck = Recheck::ARMED;
        }
        state | self.flag
    }
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// Makes a change, and wakes those whom it lets go on. Returns a view of the new state. If that has
    /// sleepers, any thin hold that has not seen them shows in it.
    pub(super) fn transition(&self, fairness: Fairness, mut change: impl FnMut(u64) -> u64) -> u64 {
        let (Ok(view) | Err(view)) = self.try_transition(fairness, |view| Some(change(view)));
        view
    }

    /// If there is no change to make, it returns the view that it found. It first revokes any bias;
    /// one of another copy of this crate rules out every change, but shows that nobody waits.
    pub(super) fn try_transition(
        &self,
        fairness: Fairness,
        mut change: impl FnMut(u64) -> Option<u64>,
    ) -> Result<u64, u64> {
        let (mut old, mut new, mut woken) = (0, 0, 0);
        let mut step = |state| {
            old = self.view_of(state);
            new = tidied(change(Some(old).filter(|&old| !is_biased(old))?)?);
            woken = freed(new);
            Some(new & !(woken | THIN))
        };
        while let Err(state) =
            self.state.try_update(sys::FENCING_RELEASE, sys::AFTER_FENCING, &mut step)
        {
            if !is_biased(state) || !self.try_revoke_bias() {
                return Err(old);
            }
        }
        // Pairs with the fences of a thin hold's start, and in `wake_state_sleepers`.
        sys::implied_fence();
        let view = if new & !woken & SLEEPERS == 0 { new } else { self.view_of(new & !THIN) };
        if woken != 0 || turn(new) != turn(old) {
            abort_on_unwind(|| self.wake(woken, fairness, old, new));
        }
        if view != new {
            self.wake_state_sleepers();
        }
        Ok(view & !woken)
    }

    /// For when a thin hold has come or gone. It can miss a flag that has only just been set, which its
    /// [`Sleeper`] allows for.
    pub(super) fn wake_state_sleepers(&self) {
        let review = |state| {
            // Readers that are not starving yet have a timer, and start the writers' turn themselves.
            let new = if state & READER_STARVES != 0 { calling_writers(state) } else { state };
            (new != state || freed(new) != 0).then_some(new)
        };
        // The release may have been a fencing exchange, with no light fence after it.
        let state = self.state.load(sys::AFTER_FENCING);
        if !is_biased(state) && state & SLEEPERS != 0 {
            fence(SeqCst);
            let _ = self.try_transition(Fairness::Eventual, review);
        }
    }

    /// `view` is from the transition that set the sleeper's flag.
    pub(super) fn sleep(&self, sleeper: &mut Sleeper, view: u64, deadline: Deadline) {
        if view & sleeper.flag == 0 {
            return;
        }
        if view & THIN == 0 {
            self.state.wait(view, deadline, &mut { Recheck::NONE });
        } else if !wait::spin(times::LAST_SPIN, deadline, || self.view() != view) {
            self.state.wait(view & !THIN, deadline, &mut sleeper.recheck);
        }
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
            self.wake_one_to_time_turn();
        } else if fairness == Fairness::Now && matches!(turn(new), Turn::Readers | Turn::Writers) {
            let lengthen = |state| {
                (!is_biased(state) && turn(state) == turn(new))
                    .then(|| with_turn_from_now(state, turn(new), Grace::Long))
            };
            let _ = self.state.try_update(Relaxed, Relaxed, lengthen);
        }
    }

    /// Wakes somebody from the other side to see the turn lapse.
    pub(super) fn wake_one_to_time_turn(&self) {
        let mut woken = 0;
        let rouse = |state| {
            woken = match turn(state) {
                _ if is_biased(state) => 0,
                Turn::Readers => state & (DISOWNED | UPGRADER_ASLEEP | ASIDE),
                // Readers that are not starving yet have a timer of their own.
                Turn::Writers if state & READER_STARVES != 0 => state & READERS_ASLEEP,
                Turn::Writers | Turn::Nobody | Turn::Forfeited => 0,
            };
            (woken != 0).then_some(state & !woken)
        };
        // Acquire shows the writer mutex as the thread that disowned it left it.
        if self.state.try_update(Acquire, Relaxed, rouse).is_ok() {
            self.wake_for(woken, Fairness::Eventual);
        }
    }

    /// For the thread that has cleared `flags`. Returns whether it woke one who queued for the
    /// writer mutex, and how many others.
    fn wake_for(&self, flags: u64, fairness: Fairness) -> (bool, usize) {
        (
            flags & DISOWNED != 0 && self.release_disowned(fairness) == Woke::Sleeper,
            if flags & !DISOWNED == 0 { 0 } else { self.state.wake_all() },
        )
    }

    /// For the thread that has cleared `DISOWNED`.
    fn release_disowned(&self, fairness: Fairness) -> Woke {
        // SAFETY: the writer mutex was disowned, and this thread has taken it over.
        unsafe {
            match fairness {
                Fairness::Eventual => self.writer_mutex.release(),
                Fairness::Now => self.writer_mutex.release_fairly(),
            }
        }
    }

    /// Ends a turn that has lapsed, and starts the writers' if it is due. Returns the state.
    #[cold]
    pub(super) fn review_turn(&self) -> u64 {
        let review = |state| Some(calling_writers(lapsing(state))).filter(|&new| new != state);
        let (Ok(state) | Err(state)) = self.try_transition(Fairness::Eventual, review);
        state
    }

    /// [`review_turn`](Self::review_turn), if waiting writers leave the lock idle.
    pub(super) fn review_idle_turn(&self) {
        let view = self.view();
        if has_writers_waiting(view) && is_free_for_writers(view) {
            self.review_turn();
        }
    }
}
