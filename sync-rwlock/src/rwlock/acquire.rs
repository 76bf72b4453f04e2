//! The ways into the rwlock that do not wait.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use sync_futex::internal::Label;
use sync_raw::internal::sys;

use super::bias::{Came, has_room_for_a_reader};
use super::raw::{RawRwLock, too_many_readers};
use super::release::Fairness;
use super::state::*;

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// Whether a writer holds the lock or holds back readers. If not, all earlier writes are visible.
    #[inline]
    pub(crate) fn is_wanted_by_writer(&self) -> bool {
        let state = self.state.load(SeqCst);
        let may_be_wanted =
            !is_biased(state) && state & (WRITER | WAITING_WRITERS) != 0 || self.has_thin_writer();
        may_be_wanted && self.is_still_wanted()
    }

    #[cold]
    fn is_still_wanted(&self) -> bool {
        self.review_idle_turn();
        Read::Plain.is_barred(self.view())
    }

    /// [`enter`](Self::enter), for a read that may lead to a bias.
    #[inline]
    pub(super) fn attempt_read(&self, kind: Read) -> bool {
        let seen = self.state.load(Relaxed);
        if seen & !SAMPLE == 0 && self.writer_mutex.attempt_as(Label::Shared) && self.confirm_read()
        {
            self.sample_read(Came::Thinly);
            return true;
        }
        self.join_readers(kind, seen)
    }

    #[inline(never)]
    fn join_readers(&self, kind: Read, seen: u64) -> bool {
        self.enter_after(kind, seen).map(|came| self.sample_read(came)).is_some()
    }

    /// Fails if a read of that `kind` is barred, or crosses with a write.
    #[inline(never)]
    pub(super) fn enter(&self, kind: Read) -> bool {
        self.enter_after(kind, self.state.load(Relaxed)).is_some()
    }

    #[inline]
    fn enter_after(&self, kind: Read, seen: u64) -> Option<Came> {
        let view = self.view_of(seen);
        if view & !SAMPLE == 0
            && self.writer_mutex.try_acquire_as(Label::Shared)
            && self.confirm_read()
        {
            return Some(Came::Thinly);
        }
        let holds = !kind.is_barred(view)
            && (is_biased(seen) && self.read_in_slot(seen) || self.count_reader(kind, view & THIN));
        holds.then_some(Came::BesideOthers)
    }

    #[inline(never)]
    fn count_reader(&self, kind: Read, thin: u64) -> bool {
        let count = |state| {
            let may_enter = match is_biased(state) {
                true => has_room_for_a_reader(state),
                false => readers(state) < MAX_READERS && !kind.is_barred(state | thin),
            };
            may_enter.then(|| state + ONE_READER)
        };
        match self.state.try_update(sys::FENCING, Relaxed, count) {
            Ok(_) => {
                sys::implied_fence();
                return self.confirm_counted_read();
            }
            Err(state) if is_biased(state) => self.revoke_bias(),
            Err(_) => {}
        }
        false
    }

    /// For a reader that has just counted itself.
    #[inline]
    pub(super) fn confirm_counted_read(&self) -> bool {
        let holds = !self.has_thin_writer();
        if !holds {
            self.end_read();
        }
        holds
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_read_as(&self, kind: Read) -> bool {
        self.attempt_read(kind) || self.try_read_slowly(kind)
    }

    #[cold]
    #[track_caller]
    pub(super) fn try_read_slowly(&self, kind: Read) -> bool {
        self.review_idle_turn();
        loop {
            // A writer that is bound to back out must not stop a thread that is reading already.
            let may_be_reading = kind == Read::Recursive || self.has_flag(UPGRADABLE);
            let view = if may_be_reading { self.settled_view() } else { self.view() };
            if readers(view) == MAX_READERS {
                too_many_readers();
            } else if kind.is_barred(view) {
                return false;
            } else if self.enter(kind) {
                return true;
            }
        }
    }

    #[inline]
    pub(crate) fn attempt(&self, mode: Mode) -> bool {
        match mode {
            Mode::Write => self.writer_mutex.attempt_as(Label::Exclusive) && self.confirm_write(),
            Mode::Upgradable => self.attempt_upgradable(),
        }
    }

    #[inline]
    fn attempt_upgradable(&self) -> bool {
        let seen = self.state.load(Relaxed);
        seen & !SAMPLE == 0
            && !self.has_thin_writer()
            && self.state.compare_exchange(seen, UPGRADABLE, sys::FENCING, Relaxed).is_ok()
            && {
                sys::implied_fence();
                self.confirm_upgradable()
            }
    }

    /// For a thread that has set `UPGRADABLE` without the writer mutex.
    #[inline]
    pub(super) fn confirm_upgradable(&self) -> bool {
        let holds = !self.has_thin_writer();
        if !holds {
            self.end_upgradable(Fairness::Eventual);
        }
        holds
    }

    /// Looking first spares readers the label of a writer that is bound to fail.
    #[inline]
    pub(crate) fn try_take(&self, mode: Mode) -> bool {
        self.state.load(Relaxed) & !SAMPLE == 0 && self.attempt(mode) || self.try_take_slowly(mode)
    }
}
