//! Waiting *aside*: on the state, and not in the writer mutex's queue.
//!
//! A thin reader can keep that mutex for as long as reads overlap, and only a writer that bars readers puts an end
//! to that. So upgradable readers, and other writers, must not queue behind one.

use sync_raw::internal::wait::grace;

use super::raw::RawRwLock;
use super::release::Fairness;
use super::state::*;
use super::waiter::Waiter;
use super::waking::Sleeper;

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// For an upgradable reader. Waiters on the state have no order, so it lets a starving one go first.
    pub(super) fn give_a_head_start(&self) {
        let view = self.view();
        if view & (WRITER_STARVES | THIN_READER) == WRITER_STARVES | THIN_READER
            && admits_upgradable(view)
        {
            grace::await_answer(|| !self.has_flag(WRITER_STARVES));
        }
    }

    /// Takes the upgradable lock, if there is room and a thin reader has the writer mutex.
    pub(super) fn join_thin_reader(&self) -> bool {
        self.bypass_queue(|state| state & THIN_READER != 0 && admits_upgradable(state))
    }

    /// Takes the lock, or else sleeps at most once and returns a view.
    pub(super) fn wait_aside(
        &self,
        mode: Mode,
        waiter: &mut Waiter,
        sleeper: &mut Sleeper,
    ) -> Result<(), u64> {
        let starves = waiter.starvation_flag();
        let view = match mode {
            Mode::Write => self.announce(waiter, |state| sleeper.flagged(state)),
            Mode::Upgradable if self.join_thin_reader() => return Ok(()),
            Mode::Upgradable => {
                self.transition(Fairness::Eventual, |state| sleeper.flagged(state | starves))
            }
        };
        if !waiter.bars_readers() {
            self.sleep(sleeper, view, waiter.deadline.min(end_of(Turn::Readers, view)));
        }
        Err(view)
    }
}
