//! What a writer, an upgradable reader or an upgrade does when it cannot have the rwlock at once.
//!
//! It first spins without saying so, which leaves a run of short sections undisturbed. Then a writer
//! counts itself, which holds back readers, and queues for the gate. Whoever gets the gate parks it, in
//! the exchange that takes the lock if there is room, so nobody sleeps with anything in hand.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use sync_raw::abort_on_unwind;
use sync_raw::deadline::Deadline;
use sync_raw::wait::{self, grace::Grace, times};

use super::raw::{Fairness, RawRwLock};
use super::state::*;

/// One waiter's mark on the state.
#[derive(Clone, Copy)]
struct Entry {
    starves_at: Deadline,
    /// What it has added.
    added: u64,
    /// The count of waiting writers whose turn had lapsed when it came.
    absent: u64,
    /// How often it has found that its own turn had lapsed.
    losses: u32,
}

impl Entry {
    const NONE: Self = Self { starves_at: Deadline::NEVER, added: 0, absent: 0, losses: 0 };

    fn new(losses: u32) -> Self {
        Self { starves_at: Deadline::after(times::PATIENCE), losses, ..Self::NONE }
    }

    /// Holds back readers, again or for the first time.
    fn show(&mut self, mut state: u64) -> u64 {
        if turn(state) == Turn::Forfeited {
            match self.added {
                0 => self.absent = state & WAITING_WRITERS,
                _ => self.losses += 1,
            }
            state = with_turn(state, Turn::Nobody);
        }
        if self.added == 0 && state & WAITING_WRITERS != WAITING_WRITERS {
            self.added = ONE_WAITING_WRITER;
            state += ONE_WAITING_WRITER;
        }
        asking_for(state, Grace::after(self.losses))
    }

    /// Writers that a `fork` left behind would otherwise get a new turn after each live one.
    fn remove(self, state: u64) -> u64 {
        let state = state - self.added;
        let is_as_before = (1..=self.absent).contains(&(state & WAITING_WRITERS));
        if is_as_before && turn(state) != Turn::Readers {
            with_turn(state, Turn::Forfeited)
        } else {
            state
        }
    }
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    #[inline]
    pub(crate) fn try_take(&self, mode: Mode) -> bool {
        self.attempt(mode) || self.try_take_slowly(mode)
    }

    #[cold]
    fn try_take_slowly(&self, mode: Mode) -> bool {
        if turn(self.state.load(Relaxed)) == Turn::Readers {
            self.review_turn();
        }
        self.overtake(mode)
    }

    /// Takes the lock if there is room, and if the gate is free or nobody is starving at it. With more
    /// threads than CPUs somebody is nearly always in line, and queueing behind would be a convoy.
    fn overtake(&self, mode: Mode) -> bool {
        let bypass = |state| {
            (mode.fits(state)
                && state & (PARKED | LINE) == 0
                && (mode == Mode::Write || !has_writers_waiting(state))
                && turn(state) != Turn::Writers)
                .then_some(state | mode.bit())
        };
        match self.state.try_update(Acquire, Relaxed, bypass) {
            Ok(_) => true,
            Err(state) => {
                mode.fits(state) && self.gate.try_acquire() && self.park_gate(mode, None).is_ok()
            }
        }
    }

    /// For the holder of the gate. Takes the lock, or else stays on as `waiter` and returns the state.
    fn park_gate(&self, mode: Mode, waiter: Option<&mut Entry>) -> Result<(), u64> {
        self.gate.expect_sleepers();
        let line = match &waiter {
            Some(waiter) if waiter.starves_at.has_passed() => LINE,
            _ => 0,
        };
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
        // Acquire pairs with the Release of every holder that has left, and Release with the Acquire in
        // `release_gate`.
        let state = self.transition(AcqRel, Fairness::Eventual, park);
        match waiter {
            Some(waiter) => *waiter = after,
            // The gate may have been released for somebody to time a turn.
            None if !holds => abort_on_unwind(|| self.have_turn_timed()),
            None => {}
        }
        if holds { Ok(()) } else { Err(state) }
    }

    #[cold]
    pub(crate) fn wait_to_take(&self, mode: Mode, deadline: Deadline) -> bool {
        // A state with waiters in it fails the first attempt too, and is no collision.
        if self.state.load(Relaxed) > MAX_READERS && self.overtake(mode) {
            return true;
        }
        wait::back_off_from_a_flurry(deadline);
        let mut holds = false;
        // Readers may overlap for ever, so it is no use to wait long for them without saying so.
        wait::for_lock(deadline, || {
            holds = self.overtake(mode);
            holds || readers(self.state.load(Relaxed)) != 0
        });
        if holds
            || wait::spin(times::BRIEF_SPIN, deadline, || self.overtake(mode))
            || self.try_take_slowly(mode)
        {
            return true;
        }
        !deadline.has_passed() && abort_on_unwind(|| self.line_up(mode, deadline))
    }

    fn line_up(&self, mode: Mode, deadline: Deadline) -> bool {
        let mut entry = Entry::new(0);
        let state = match mode {
            Mode::Write => self.show(&mut entry, 0),
            Mode::Upgradable => self.state.load(Relaxed),
        };
        self.queue_for_gate(mode, entry, state, deadline)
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
            // It has written nothing, and the read-modify-write passes on what earlier writers released.
            self.transition(Relaxed, Fairness::Eventual, |state| {
                entry = Entry::new(losses);
                entry.show(state - WRITER + ONE_READER)
            });
            sleep();
            self.queue_for_gate(Mode::Write, entry, self.state.load(Relaxed), deadline)
        })
    }

    fn queue_for_gate(
        &self,
        mode: Mode,
        mut entry: Entry,
        mut state: u64,
        deadline: Deadline,
    ) -> bool {
        loop {
            let limit = deadline.min(end_of(Turn::Readers, state));
            let gate = &self.gate;
            // It does not yield, for it would hold back readers without being there to go in.
            let spin = || wait::spin(times::BRIEF_SPIN, limit, || gate.try_acquire());
            if gate.try_acquire()
                || !entry.starves_at.has_passed() && spin()
                || gate.sleep_until(limit, entry.starves_at)
            {
                match self.park_gate(mode, Some(&mut entry)) {
                    Ok(()) => return true,
                    Err(newer) => state = newer,
                }
            }
            if deadline.has_passed() {
                self.withdraw(entry, 0);
                return false;
            }
            if limit.has_passed() {
                state = self.review_turn();
            }
        }
    }

    /// Makes a writer's entry count, and sets `flags`.
    fn show(&self, entry: &mut Entry, flags: u64) -> u64 {
        let before = *entry;
        self.transition(Relaxed, Fairness::Eventual, |state| {
            *entry = before;
            entry.show(state) | flags
        })
    }

    /// Were hungry readers left to wait for the next writer, a run of those that give up would keep
    /// them out of a lock that nobody writes.
    fn withdraw(&self, entry: Entry, flags: u64) {
        let state = self.transition(Relaxed, Fairness::Eventual, |state| {
            let state = entry.remove(state) & !flags;
            if state & (HUNGRY | WRITER) == HUNGRY && entry.added != 0 {
                calling_readers(state)
            } else {
                state
            }
        });
        // This thread may have been the one to time a turn, or the one that was woken for it.
        if matches!(turn(state), Turn::Readers | Turn::Writers) {
            self.have_turn_timed();
        }
    }

    #[cold]
    pub(super) fn wait_to_upgrade(&self, deadline: Deadline) -> bool {
        !deadline.has_passed() && abort_on_unwind(|| self.outlast_readers(deadline))
    }

    fn outlast_readers(&self, deadline: Deadline) -> bool {
        let mut entry = Entry::new(0);
        self.show(&mut entry, UPGRADING);
        let upgrade = |entry: Entry| {
            let take = |state| {
                may_upgrade(state).then(|| entry.remove(state) ^ (UPGRADABLE | UPGRADING) | WRITER)
            };
            // Acquire pairs with the Release of every reader that has left.
            self.try_transition(Acquire, Fairness::Eventual, take).is_ok()
        };
        if wait::for_lock(deadline, || upgrade(entry)) {
            return true;
        }
        while !upgrade(entry) {
            if deadline.has_passed() {
                self.withdraw(entry, UPGRADING);
                return false;
            }
            let state = self.show(&mut entry, UPGRADER_ASLEEP);
            if state & UPGRADER_ASLEEP != 0 {
                self.state.wait(state, deadline.min(end_of(Turn::Readers, state)));
            }
            if turn(state) == Turn::Readers {
                self.review_turn();
            }
        }
        true
    }
}
