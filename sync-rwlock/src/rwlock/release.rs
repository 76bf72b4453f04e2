//! Every way of letting go of the rwlock.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_futex::internal::Label;
use sync_raw::internal::sys;

use super::raw::RawRwLock;
use super::state::*;

/// What a thread that lets go owes to those who wait.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fairness {
    /// They go first if they are starving.
    Eventual,
    /// They go first.
    Now,
}

/// What a writer goes on holding.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u64)]
pub(super) enum Kept {
    Nothing = 0,
    Read = ONE_READER,
    Upgradable = UPGRADABLE,
}

/// Where a write is recorded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Write {
    Thin,
    Counted,
}

impl Write {
    /// `state` is from during the write.
    #[inline]
    fn shown_by(state: u64) -> Self {
        if state & (BIASED | WRITER) == WRITER { Self::Counted } else { Self::Thin }
    }
}

/// Whether there is a read to be taken from the state. If not, the caller's is the thin one.
#[inline]
fn is_counting(state: u64) -> bool {
    state & (MAX_READERS | BIASED) != 0
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// Whether any of `flags` is set. Only a hint.
    #[inline]
    pub(super) fn has_flag(&self, flags: u64) -> bool {
        let state = self.state.load(Relaxed);
        !is_biased(state) && state & flags != 0
    }

    /// Only a hint.
    #[inline]
    pub(super) fn has_waiters(&self) -> bool {
        self.has_flag(WAITING_WRITERS | WAITING_READERS | SLEEPERS)
            || self.writer_mutex.has_waiters()
    }

    #[inline]
    pub(crate) fn end_read(&self) {
        // Acquire shows the writer mutex as the reader who took it left it.
        let seen = self.state.load(Acquire);
        if is_counting(seen) || !self.end_thin_fast(Label::Shared) {
            self.leave_readers(seen);
        }
    }

    #[inline(never)]
    fn leave_readers(&self, seen: u64) {
        if !is_counting(seen) {
            return self.end_thin();
        }
        if is_biased(seen) && self.end_read_in_slot(seen) {
            return;
        }
        let leave = |state| is_counting(state).then(|| state - ONE_READER);
        match self.state.try_update(sys::FENCING_RELEASE, Acquire, leave) {
            Ok(before) if is_biased(before) || readers(before) > 1 => {}
            Ok(before) if before & (WAITING_WRITERS | UPGRADER_ASLEEP) == 0 => {}
            Ok(_) => self.call_writers(),
            Err(_) => self.end_thin(),
        }
    }

    #[cold]
    fn call_writers(&self) {
        // Pairs with the fence in `wake_state_sleepers`, for a thin reader that is backing out.
        sys::implied_fence();
        self.transition(Fairness::Eventual, calling_writers);
    }

    /// Ends a read so that a waiting writer goes next, however slow it is to wake.
    pub(super) fn end_read_fairly(&self) {
        if !self.has_flag(WAITING_WRITERS | UPGRADING) {
            return self.end_read();
        }
        let leave = |state| is_counting(state).then(|| calling_writers(state - ONE_READER));
        match self.try_transition(Fairness::Now, leave) {
            Ok(_) => {}
            Err(view) if is_biased(view) => self.end_read(),
            Err(_) => self.end_thin_by_disowning(Fairness::Now, calling_writers),
        }
    }

    #[inline]
    pub(crate) fn end_write(&self) {
        let seen = self.state.load(Relaxed);
        if seen & (WRITER | READER_STARVES | BIASED) != 0 || !self.end_thin_fast(Label::Exclusive) {
            self.end_write_slowly(seen);
        }
    }

    #[inline(never)]
    fn end_write_slowly(&self, seen: u64) {
        if is_biased(seen) || seen & (WRITER | READER_STARVES) == 0 {
            self.end_thin();
        } else {
            self.hand_over(Write::shown_by(seen), Kept::Nothing, Fairness::Eventual);
        }
    }

    pub(super) fn end_write_keeping(&self, kept: Kept, fairness: Fairness) {
        let write = self.own_write();
        if write == Write::Thin {
            self.keep_beside_thin_write(kept);
            if !self.has_waiters() {
                return self.end_thin();
            }
        }
        self.hand_over(write, kept, fairness);
    }

    /// A thin writer has added what is `kept` already.
    fn hand_over(&self, write: Write, kept: Kept, fairness: Fairness) {
        let added = if write == Write::Thin { 0 } else { kept as u64 };
        if write == Write::Counted
            && self.state.compare_exchange(WRITER, added, Release, Relaxed).is_ok()
        {
            return;
        }
        // Reading the clock at every unlock would halve the speed of a thread that relocks while the
        // next writer is on its way. A reader that finds the turn unstarted starts it.
        let is_worth_a_stamp = fairness == Fairness::Now || self.writer_mutex.needs_wake();
        // After a downgrade the next writer has to wait for a reader anyway.
        let is_readers_turn = fairness == Fairness::Now || kept != Kept::Nothing;
        self.step_down(write, fairness, |state| {
            let state = state + added;
            let state = if is_readers_turn || state & READER_STARVES != 0 {
                calling_readers(state)
            } else {
                state
            };
            if is_worth_a_stamp { calling_writers(state) } else { state }
        });
    }

    /// What a thin writer keeps must be in the state before its label goes.
    fn keep_beside_thin_write(&self, kept: Kept) {
        match kept {
            Kept::Nothing => {}
            // This raises a count and a balance alike.
            Kept::Read => _ = self.state.fetch_add(ONE_READER, Relaxed),
            Kept::Upgradable => {
                // Another thread may have set the flag, and be about to back out.
                let keep = |state| (state & UPGRADABLE == 0).then_some(state | UPGRADABLE);
                while self.try_transition(Fairness::Eventual, keep).is_err() {
                    self.revoke_bias_or_let_go();
                    sys::yield_now();
                }
            }
        }
    }

    /// Ends a write that changed nothing, and so costs the waiting writers none of their preference.
    #[cold]
    pub(crate) fn abandon_write(&self) {
        self.step_down(self.own_write(), Fairness::Eventual, |state| {
            calling_writers(calling_starving_readers(state))
        });
    }

    /// For the writer.
    pub(super) fn own_write(&self) -> Write {
        Write::shown_by(self.state.load(Relaxed))
    }

    /// Ends a write, and makes a further `change` before anybody is woken.
    pub(super) fn step_down(
        &self,
        write: Write,
        fairness: Fairness,
        mut change: impl FnMut(u64) -> u64,
    ) {
        match write {
            Write::Counted => _ = self.transition(fairness, |state| change(state & !WRITER)),
            Write::Thin => self.end_thin_by_disowning(fairness, change),
        }
    }

    /// Leaves it to the state, after that `change`, who goes next.
    fn end_thin_by_disowning(&self, fairness: Fairness, mut change: impl FnMut(u64) -> u64) {
        self.writer_mutex.drop_label();
        if is_biased(self.transition(fairness, |state| change(state | DISOWNED))) {
            self.end_thin();
        }
    }

    #[inline]
    pub(super) fn end_upgradable(&self, fairness: Fairness) {
        if self.state.compare_exchange(UPGRADABLE, 0, Release, Relaxed).is_err() {
            self.end_upgradable_with_others(fairness);
        }
    }

    #[inline(never)]
    fn end_upgradable_with_others(&self, fairness: Fairness) {
        self.transition(fairness, |state| calling_writers(state & !UPGRADABLE));
    }
}
