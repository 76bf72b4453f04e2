//! A waiting writer or upgradable reader, and what it has added to the state.

use sync_raw::internal::wait::grace::Grace;
use sync_raw::internal::wait::{Deadline, times};

use super::raw::RawRwLock;
use super::release::Fairness;
use super::state::*;

#[derive(Clone, Copy)]
pub(super) struct Waiter {
    pub(super) deadline: Deadline,
    pub(super) starves_at: Deadline,
    /// What it has added.
    added: u64,
    /// The count of waiting writers whose turn had lapsed when it came.
    absent: u64,
    /// How often it has found that its own turn had lapsed.
    losses: u32,
}

impl Waiter {
    pub(super) const NONE: Self = Self {
        deadline: Deadline::NEVER,
        starves_at: Deadline::NEVER,
        added: 0,
        absent: 0,
        losses: 0,
    };

    pub(super) fn new(deadline: Deadline, losses: u32) -> Self {
        Self { deadline, starves_at: Deadline::after(times::STARVATION), losses, ..Self::NONE }
    }

    /// Whether it is among the waiting writers. If not, it is woken once no other writer bars readers.
    pub(super) fn bars_readers(self) -> bool {
        self.added != 0
    }

    pub(super) fn starvation_flag(&self) -> u64 {
        if self.starves_at.has_passed() { WRITER_STARVES } else { 0 }
    }

    /// Holds back readers, again or for the first time.
    ///
    /// A writer that may give up leaves starving readers to those who came before them. So such writers
    /// cannot keep a reader out by taking over from each other, and none needs to let readers past the
    /// others when it gives up.
    pub(super) fn announce(&mut self, mut state: u64) -> u64 {
        let defers = self.deadline != Deadline::NEVER
            && state & READER_STARVES != 0
            && has_writers_waiting(state);
        if turn(state) == Turn::Forfeited {
            match self.added {
                0 => self.absent = state & WAITING_WRITERS,
                _ => self.losses += 1,
            }
            state = with_turn(state, Turn::Nobody);
        }
        if !self.bars_readers() && !defers && state & WAITING_WRITERS != WAITING_WRITERS {
            self.added = ONE_WAITING_WRITER;
            state += ONE_WAITING_WRITER;
        }
        asking_for(state, Grace::after(self.losses))
    }

    /// Writers that a `fork` left behind would otherwise get a new turn after each live one.
    pub(super) fn remove(self, state: u64) -> u64 {
        let state = state - self.added;
        let is_as_before = (1..=self.absent).contains(&(state & WAITING_WRITERS));
        // Those who sleep behind a thin reader would not notice.
        if is_as_before && turn(state) != Turn::Readers && state & THIN_READER == 0 {
            with_turn(state, Turn::Forfeited)
        } else {
            state
        }
    }
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// Announces a writer, together with a further `change`.
    pub(super) fn announce(&self, waiter: &mut Waiter, mut change: impl FnMut(u64) -> u64) -> u64 {
        let before = *waiter;
        let view = self.transition(Fairness::Eventual, |state| {
            *waiter = before;
            change(waiter.announce(state))
        });
        if is_biased(view) {
            *waiter = before;
        }
        view
    }

    /// Takes back what `waiter` has added, and clears `flags`.
    pub(super) fn withdraw(&self, waiter: Waiter, flags: u64) {
        let is_last_in_queue = !self.writer_mutex.has_waiters();
        let state = self.transition(Fairness::Eventual, |state| {
            let starves = if is_last_in_queue && state & ASIDE == 0 { WRITER_STARVES } else { 0 };
            let state = waiter.remove(state) & !(flags | starves);
            if waiter.bars_readers() { calling_starving_readers(state) } else { state }
        });
        // This thread may have been the one to time a turn, or the one that was woken for it.
        if matches!(turn(state), Turn::Readers | Turn::Writers) {
            self.wake_one_to_time_turn();
        }
    }
}
