//! What a writer or an upgradable reader does when it cannot have the rwlock at once.
//!
//! It first spins without saying so, which leaves a run of short sections undisturbed. Then a writer
//! counts itself, which holds back readers, and queues for the gate. Whoever gets the gate parks it, in
//! the exchange that takes the lock if there is room, so nobody sleeps with anything in hand.
//!
//! A thin reader can keep the gate for as long as reads overlap. Only a counted writer puts an end to
//! that, so all others wait for it *aside*, on the state.

use sync_futex::Label;
use sync_raw::abort_on_unwind;
use sync_raw::deadline::Deadline;
use sync_raw::wait::{self, grace, times};

use super::entry::Entry;
use super::raw::RawRwLock;
use super::release::Fairness;
use super::state::*;
use super::waking::Sleeper;

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    #[cold]
    pub(super) fn try_take_slowly(&self, mode: Mode) -> bool {
        if turn(self.view()) == Turn::Readers {
            self.review_turn();
        }
        self.overtake(mode)
            || mode == Mode::Upgradable && {
                self.give_a_head_start();
                self.join_thin_reader()
            }
    }

    /// For an upgradable reader. Aside there is no queue to favour one who starves there.
    fn give_a_head_start(&self) {
        let view = self.view();
        if view & (LINE | THIN_READER) == LINE | THIN_READER && admits_upgradable(view) {
            grace::await_answer(|| !self.shows(LINE));
        }
    }

    /// Takes the lock if there is room, and if the gate is free or nobody is starving at it. With more
    /// threads than CPUs somebody is nearly always in line, and queueing behind would be a convoy.
    fn overtake(&self, mode: Mode) -> bool {
        let view = match self.view() {
            view if !is_biased(view) => view,
            view if mode == Mode::Write && view & THIN_READER == 0 && self.has_own_bias() => {
                view & !BIASED
            }
            _ => self.unbiased_view(),
        };
        let may_bypass = |state| {
            admits_upgradable(state) && state & (PARKED | LINE) == 0 && turn(state) != Turn::Writers
        };
        match mode {
            Mode::Write if admits_thin_writer(view) => {
                self.gate.try_acquire_as(Label::Exclusive) && self.confirm_write()
            }
            Mode::Upgradable if may_bypass(view) => self.bypass_gate(may_bypass),
            _ => mode.fits(view) && self.gate.try_acquire() && self.park_gate(mode, None).is_ok(),
        }
    }

    /// Takes the upgradable lock, if there is room and a thin reader has the gate.
    fn join_thin_reader(&self) -> bool {
        self.bypass_gate(|state| state & THIN_READER != 0 && admits_upgradable(state))
    }

    fn bypass_gate(&self, may_bypass: impl Fn(u64) -> bool) -> bool {
        let take = |state| may_bypass(state).then_some(state & !LINE | UPGRADABLE);
        self.try_transition(Fairness::Eventual, take).is_ok() && self.confirm_upgradable()
    }

    /// For the holder of the gate. Takes the lock, or else stays on as `waiter` and returns the state.
    fn park_gate(&self, mode: Mode, waiter: Option<&mut Entry>) -> Result<(), u64> {
        self.gate.expect_sleepers();
        let line = waiter.as_deref().map_or(0, line_flag);
        let served = if self.gate.has_waiters() { line } else { LINE };
        let (before, mut after, mut holds) = (waiter.as_deref().copied(), Entry::NONE, false);
        let park = |state| {
            after = before.unwrap_or(Entry::NONE);
            // A thread that overtakes would otherwise give absent writers a new turn each time.
            let state = if before.is_none() { lapsing(state) } else { state };
            holds = mode.fits(state);
            let state = if holds {
                after.remove(state) & !served | mode.bit()
            } else if before.is_some() && mode == Mode::Write {
                after.show(state) | line
            } else {
                state | line
            };
            state | PARKED
        };
        let state = abort_on_unwind(|| self.transition(Fairness::Eventual, park));
        match waiter {
            _ if is_biased(state) => {
                // SAFETY: this thread holds the gate, which it could not park.
                unsafe { self.gate.release() };
                return Err(state);
            }
            Some(waiter) => *waiter = after,
            // The gate may have been released for somebody to time a turn.
            None if !holds => abort_on_unwind(|| self.have_turn_timed()),
            None => {}
        }
        if holds { Ok(()) } else { Err(state) }
    }

    #[cold]
    pub(crate) fn wait_to_take(&self, mode: Mode, deadline: Deadline) -> bool {
        // A first attempt can fail with no collision.
        if self.overtake(mode) {
            return true;
        }
        wait::back_off_from_a_flurry(deadline);
        // Readers may overlap for ever, so it is no use to wait long for them without saying so.
        let is_worth_waiting = || !has_readers(self.view());
        if wait::for_rwlock_if(is_worth_waiting, deadline, || self.overtake(mode)) {
            return true;
        }
        while !deadline.has_passed() {
            if abort_on_unwind(|| self.line_up(mode, deadline)) {
                return true;
            }
            // A bias of another copy of this crate ends the wait, and here it is safe to panic.
            self.revoke_bias();
        }
        self.try_take_slowly(mode)
    }

    fn line_up(&self, mode: Mode, deadline: Deadline) -> bool {
        let mut entry = Entry::new(deadline, 0);
        let view = match mode {
            Mode::Write => self.show(&mut entry, |state| state),
            Mode::Upgradable => {
                self.give_a_head_start();
                self.view() & !BIASED
            }
        };
        if entry.is_counted() {
            wait::for_rwlock(deadline, || mode.fits(self.view()));
        }
        self.queue_for_gate(mode, entry, view)
    }

    /// For the writer, which has found a reader that is not counted in the state. It counts that one and
    /// goes back to waiting, for the time of `sleep`, which must see that the read is ended. Returns
    /// whether it is the writer again.
    pub(crate) fn write_after(
        &self,
        losses: u32,
        deadline: Deadline,
        sleep: impl FnOnce(),
    ) -> bool {
        abort_on_unwind(|| {
            let mut entry = Entry::NONE;
            self.step_down(self.own_write(), Fairness::Eventual, |state| {
                entry = Entry::new(deadline, losses);
                entry.show(state + ONE_READER)
            });
            sleep();
            self.queue_for_gate(Mode::Write, entry, self.view())
        })
    }

    fn queue_for_gate(&self, mode: Mode, mut entry: Entry, mut view: u64) -> bool {
        let mut sleeper = Sleeper::new(ASIDE);
        loop {
            let limit = entry.deadline.min(end_of(Turn::Readers, view));
            let result = if !entry.is_counted() && self.view() & THIN_READER != 0 {
                self.wait_aside(mode, &mut entry, &mut sleeper)
            } else if self.get_gate(entry, limit) {
                self.park_gate(mode, Some(&mut entry))
            } else {
                Err(view)
            };
            match result {
                Ok(()) => return true,
                Err(newer) => view = newer,
            }
            if entry.deadline.has_passed() || is_biased(view) {
                self.withdraw(entry, 0);
                return false;
            }
            if limit.has_passed() {
                view = self.review_turn();
            }
        }
    }

    fn get_gate(&self, entry: Entry, limit: Deadline) -> bool {
        let gate = &self.gate;
        let spin = || wait::spin(times::BRIEF_SPIN, limit, || gate.try_acquire());
        let sleep = || match entry.is_counted() {
            true => gate.sleep_until(limit, entry.starves_at),
            false => gate.sleep_unless(Label::Shared, limit, entry.starves_at),
        };
        gate.try_acquire() || !entry.starves_at.has_passed() && spin() || sleep()
    }

    /// Takes the lock, or else sleeps at most once and returns a view.
    fn wait_aside(&self, mode: Mode, entry: &mut Entry, sleeper: &mut Sleeper) -> Result<(), u64> {
        let line = line_flag(entry);
        let view = match mode {
            Mode::Write => self.show(entry, |state| sleeper.flagged(state)),
            Mode::Upgradable if self.join_thin_reader() => return Ok(()),
            Mode::Upgradable => {
                self.transition(Fairness::Eventual, |state| sleeper.flagged(state | line))
            }
        };
        if !entry.is_counted() {
            self.sleep(sleeper, view, entry.deadline.min(end_of(Turn::Readers, view)));
        }
        Err(view)
    }
}

fn line_flag(waiter: &Entry) -> u64 {
    if waiter.starves_at.has_passed() { LINE } else { 0 }
}
