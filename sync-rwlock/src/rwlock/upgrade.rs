//! How the upgradable reader becomes the writer.

use sync_futex::internal::Label;
use sync_raw::internal::abort_on_unwind;
use sync_raw::internal::wait::{self, Deadline};

use super::entry::Entry;
use super::raw::RawRwLock;
use super::release::{Fairness, Kept};
use super::state::*;
use super::waking::Sleeper;

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    #[inline]
    pub(super) fn try_upgrade_now(&self) -> bool {
        self.upgrade_with(&mut { Entry::NONE })
    }

    /// Unless there was no room, `entry` has been taken out of the state.
    fn upgrade_with(&self, entry: &mut Entry) -> bool {
        let take = |state| {
            let state = if turn(state) == Turn::Readers { lapsing(state) } else { state };
            may_upgrade(state).then(|| entry.remove(state) & !(UPGRADABLE | UPGRADING) | WRITER)
        };
        if self.try_transition(Fairness::Eventual, take).is_err() {
            return false;
        }
        let holds = self.writer_mutex.label() != Some(Label::Shared);
        if !holds {
            self.end_write_keeping(Kept::Upgradable, Fairness::Eventual);
            *entry = Entry::new(entry.deadline, 0);
        }
        holds
    }

    #[cold]
    pub(super) fn wait_to_upgrade(&self, deadline: Deadline) -> bool {
        !deadline.has_passed() && abort_on_unwind(|| self.outlast_readers(deadline))
    }

    fn outlast_readers(&self, deadline: Deadline) -> bool {
        let (mut entry, mut sleeper) = (Entry::new(deadline, 0), Sleeper::new(UPGRADER_ASLEEP));
        self.show(&mut entry, |state| state | UPGRADING);
        if wait::for_rwlock(deadline, || self.upgrade_with(&mut entry)) {
            return true;
        }
        while !self.upgrade_with(&mut entry) {
            if deadline.has_passed() {
                self.withdraw(entry, UPGRADING);
                return false;
            }
            let view = self.show(&mut entry, |state| sleeper.flagged(state | UPGRADING));
            self.sleep(&mut sleeper, view, deadline.min(end_of(Turn::Readers, view)));
            if turn(view) == Turn::Readers {
                self.review_turn();
            }
        }
        true
    }
}
