//! What a writer or an upgradable reader does when it cannot have the rwlock at once.
//!
//! It first spins without saying so, which leaves a run of short sections undisturbed. Then a
//! writer counts itself, which holds back readers, and queues for the writer mutex. Whoever gets
//! that disowns it, in the exchange that takes the lock if there is room, so nobody sleeps with
//! anything in hand.

use sync_futex::internal::Label;
use sync_raw::internal::abort_on_unwind;
use sync_raw::internal::wait::{self, Crowd, Deadline, Idling};

use super::raw::RawRwLock;
use super::release::Fairness;
use super::state::*;
use super::waiter::Waiter;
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

    /// Takes the lock if there is room, and if the writer mutex is free or nobody is starving at
    /// it. With more threads than CPUs somebody is nearly always in the queue, and queueing behind
    /// would be a convoy.
    fn overtake(&self, mode: Mode) -> bool {
        let view = match self.view() {
            view if !is_biased(view) => view,
            view if mode == Mode::Write && view & THIN_READER == 0 && self.has_own_bias() => {
                view & !BIASED
            }
            _ => self.unbiased_view(),
        };
        let may_bypass = |state| {
            admits_upgradable(state)
                && state & (DISOWNED | WRITER_STARVES) == 0
                && turn(state) != Turn::Writers
        };
        match mode {
            Mode::Write if admits_thin_writer(view) => {
                self.writer_mutex.try_acquire_as(Label::Exclusive) && self.confirm_write()
            }
            Mode::Upgradable if may_bypass(view) => self.bypass_queue(may_bypass),
            _ => {
                mode.fits(view)
                    && self.writer_mutex.try_acquire()
                    && self.disown_writer_mutex(mode, None).is_ok()
            }
        }
    }

    pub(super) fn bypass_queue(&self, may_bypass: impl Fn(u64) -> bool) -> bool {
        let take = |state| may_bypass(state).then_some(state & !WRITER_STARVES | UPGRADABLE);
        self.try_transition(Fairness::Eventual, take).is_ok() && self.confirm_upgradable()
    }

    /// For the holder of the writer mutex. Takes the lock, or else stays on as `waiter` and returns
    /// the state.
    fn disown_writer_mutex(&self, mode: Mode, waiter: Option<&mut Waiter>) -> Result<(), u64> {
        self.writer_mutex.expect_sleepers();
        let starves = waiter.as_deref().map_or(0, Waiter::starvation_flag);
        let served = if self.writer_mutex.has_waiters() { starves } else { WRITER_STARVES };
        let (before, mut after, mut holds) = (waiter.as_deref().copied(), Waiter::NONE, false);
        let disown = |state| {
            after = before.unwrap_or(Waiter::NONE);
            // A thread that overtakes would otherwise give absent writers a new turn each time.
            let state = if before.is_none() { lapsing(state) } else { state };
            holds = mode.fits(state);
            let state = if holds {
                after.remove(state) & !served | mode.bit()
            } else if before.is_some() && mode == Mode::Write {
                after.announce(state) | starves
            } else {
                state | starves
            };
            state | DISOWNED
        };
        let state = abort_on_unwind(|| self.transition(Fairness::Eventual, disown));
        match waiter {
            _ if is_biased(state) => {
                // SAFETY: this thread holds the writer mutex, which it could not disown.
                unsafe { self.writer_mutex.release() };
                return Err(state);
            }
            Some(waiter) => *waiter = after,
            // The writer mutex may have been released for somebody to time a turn.
            None if !holds => abort_on_unwind(|| self.wake_one_to_time_turn()),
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
        let crowd = Crowd::around(self, Idling::Sleep);
        // Readers may overlap for ever, so it is no use to wait long for them without saying so.
        let is_worth_waiting = || !has_readers(self.view());
        if wait::for_busy_rwlock(crowd, is_worth_waiting, deadline, || self.overtake(mode)) {
            return true;
        }
        while !deadline.has_passed() {
            if abort_on_unwind(|| self.join_queue(mode, deadline)) {
                return true;
            }
            // A bias of another copy of this crate ends the wait, and here it is safe to panic.
            self.revoke_bias();
        }
        self.try_take_slowly(mode)
    }

    fn join_queue(&self, mode: Mode, deadline: Deadline) -> bool {
        let mut waiter = Waiter::new(deadline, 0);
        let view = match mode {
            Mode::Write => self.announce(&mut waiter, |state| state),
            Mode::Upgradable => {
                self.give_a_head_start();
                self.view() & !BIASED
            }
        };
        if waiter.bars_readers() {
            wait::for_rwlock(deadline, || mode.fits(self.view()));
        }
        self.wait_in_queue(mode, waiter, view)
    }

    /// For the writer, which has found a reader that is not counted in the state. It counts that one and
    /// goes back to waiting, for the time of `sleep`, which must see that the read is ended. Returns
    /// whether it is the writer again.
    pub(crate) fn requeue_behind_reader(
        &self,
        losses: u32,
        deadline: Deadline,
        sleep: impl FnOnce(),
    ) -> bool {
        abort_on_unwind(|| {
            let mut waiter = Waiter::NONE;
            self.step_down(self.own_write(), Fairness::Eventual, |state| {
                waiter = Waiter::new(deadline, losses);
                waiter.announce(state + ONE_READER)
            });
            sleep();
            self.wait_in_queue(Mode::Write, waiter, self.view())
        })
    }

    fn wait_in_queue(&self, mode: Mode, mut waiter: Waiter, mut view: u64) -> bool {
        let mut sleeper = Sleeper::new(ASIDE);
        loop {
            let limit = waiter.deadline.min(end_of(Turn::Readers, view));
            let result = if !waiter.bars_readers() && self.view() & THIN_READER != 0 {
                self.wait_aside(mode, &mut waiter, &mut sleeper)
            } else if self.lock_writer_mutex(waiter, limit) {
                self.disown_writer_mutex(mode, Some(&mut waiter))
            } else {
                Err(view)
            };
            match result {
                Ok(()) => return true,
                Err(newer) => view = newer,
            }
            if waiter.deadline.has_passed() || is_biased(view) {
                self.withdraw(waiter, 0);
                return false;
            }
            if limit.has_passed() {
                view = self.review_turn();
            }
        }
    }

    fn lock_writer_mutex(&self, waiter: Waiter, limit: Deadline) -> bool {
        let writer_mutex = &self.writer_mutex;
        let sleep = || match waiter.bars_readers() {
            true => writer_mutex.sleep_until(limit, waiter.starves_at),
            false => writer_mutex.sleep_unless(Label::Shared, limit, waiter.starves_at),
        };
        writer_mutex.try_acquire() || sleep()
    }
}
