//! How the upgradable reader becomes the writer.

use sync_futex::internal::Label;
use sync_raw::internal::abort_on_unwind;
use sync_raw::internal::wait::{self, Deadline};

use super::raw::RawRwLock;
use super::release::{Fairness, Kept};
use super::state::*;
use super::waiter::Waiter;
use super::waking::Sleeper;

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    #[inline]
    pub(super) fn try_upgrade_now(&self) -> bool {
        self.upgrade_with(&mut { Waiter::NONE })
    }

    /// Unless there was no room, `waiter` has been taken out of the state.
    fn upgrade_with(&self, waiter: &mut Waiter) -> bool {
        let take = |state| {
            let state = if turn(state) == Turn::Readers { lapsing(state) } else { state };
            may_upgrade(state).then(|| waiter.remove(state) & !(UPGRADABLE | UPGRADING) | WRITER)
        };
        if self.try_transition(Fairness::Eventual, take).is_err() {
            return false;
        }
        let holds = self.writer_mutex.label() != Some(Label::Shared);
        if !holds {
            self.end_write_keeping(Kept::Upgradable, Fairness::Eventual);
            *waiter = Waiter::new(waiter.deadline, 0);
        }
        holds
    }

    #[cold]
    pub(super) fn wait_to_upgrade(&self, deadline: Deadline) -> bool {
        !deadline.has_passed() && abort_on_unwind(|| self.outlast_readers(deadline))
    }

    fn outlast_readers(&self, deadline: Deadline) -> bool {
        let (mut waiter, mut sleeper) = (Waiter::new(deadline, 0), Sleeper::new(UPGRADER_ASLEEP));
        self.announce(&mut waiter, |state| state | UPGRADING);
        if wait::for_rwlock(deadline, || self.upgrade_with(&mut waiter)) {
            return true;
        }
        while !self.upgrade_with(&mut waiter) {
            if deadline.has_passed() {
                self.withdraw(waiter, UPGRADING);
                return false;
            }
            let view = self.announce(&mut waiter, |state| sleeper.flagged(state | UPGRADING));
            self.sleep(&mut sleeper, view, deadline.min(end_of(Turn::Readers, view)));
            if turn(view) == Turn::Readers {
                self.review_turn();
            }
        }
        true
    }
}
