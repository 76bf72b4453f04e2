//! Thin holds, after thin locks (Bacon and others, 1998): the whole rwlock for one atomic instruction.
//!
//! A writer, or the first reader, locks the writer mutex with a label, and then checks that the
//! state leaves room. Whoever takes the lock through the state checks the label afterwards. So of
//! two that cross at least one sees the other, and backs out. A thin hold ends with that mutex's
//! plain store.
//!
//! Guards do not record how they came in, and any thread may end one. So reads are interchangeable:
//! each unlock takes one from the count, and the unlock that finds none there ends the thin hold.
//! Only the sole remaining reader can find that.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use sync_futex::internal::Label;
use sync_raw::internal::wait::{Deadline, times};
use sync_raw::internal::{abort_on_unwind, sys};

use super::raw::RawRwLock;
use super::state::*;

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// All writes that ended before it are visible. A reader's own hold always shows in it.
    #[inline]
    pub(super) fn view(&self) -> u64 {
        self.view_of(self.state.load(SeqCst))
    }

    #[inline]
    pub(super) fn view_of(&self, state: u64) -> u64 {
        let state = if is_biased(state) { BIASED } else { state };
        // A disowned writer mutex has no label, so any that is there belongs to another moment.
        match (state & DISOWNED == 0).then(|| self.writer_mutex.label()).flatten() {
            Some(Label::Shared) => state | THIN_READER,
            Some(Label::Exclusive) => state | THIN_WRITER,
            None => state,
        }
    }

    #[inline]
    pub(super) fn has_thin_writer(&self) -> bool {
        self.writer_mutex.label() == Some(Label::Exclusive)
    }

    /// A view in which no holds cross, unless a thread has been stopped in the middle of one.
    pub(super) fn settled_view(&self) -> u64 {
        let (mut view, mut end) = (self.view(), None);
        while is_contested(view) {
            // Under the bias of another copy of this crate, a true write looks contested too.
            let patience = if self.try_revoke_bias() { times::LONG_GRACE } else { times::GRACE };
            if end.get_or_insert_with(|| Deadline::after(patience)).has_passed() {
                break;
            }
            sys::yield_now();
            view = self.view();
        }
        view
    }

    /// For a reader that has taken the writer mutex. It fails if anybody waits, so a thin reader is
    /// never ahead of one who came before it.
    #[inline]
    pub(super) fn confirm_read(&self) -> bool {
        self.state.load(SeqCst) & !(SAMPLE | MAX_READERS) == 0 || self.back_out()
    }

    /// For a writer that has taken the writer mutex.
    #[inline]
    pub(super) fn confirm_write(&self) -> bool {
        let state = self.state.load(SeqCst);
        state & !LAST_READER == 0 || self.confirm_write_slowly(state)
    }

    #[inline(never)]
    fn confirm_write_slowly(&self, mut state: u64) -> bool {
        if is_biased(state) {
            if self.write_under_bias(state) {
                return true;
            }
            self.try_revoke_bias();
            state = self.state.load(SeqCst);
        }
        if !admits_thin_writer(state) {
            return self.back_out();
        }
        if state & READ_SINCE_WRITE != 0 && state & !SAMPLE == 0 {
            let _ = self.state.compare_exchange(state, state & !READ_SINCE_WRITE, Relaxed, Relaxed);
        }
        true
    }

    /// Returns false.
    #[cold]
    fn back_out(&self) -> bool {
        self.end_thin();
        false
    }

    /// For the thread that is to end the thin hold.
    #[inline(never)]
    pub(super) fn end_thin(&self) {
        // SAFETY: a writer ends its own hold, and only one reader finds the count empty.
        abort_on_unwind(|| unsafe { self.writer_mutex.release() });
        self.wake_state_sleepers();
    }

    /// The same in a few instructions. Returns false, having done nothing, if the writer mutex has
    /// waiters.
    #[inline]
    pub(super) fn end_thin_fast(&self, label: Label) -> bool {
        if !self.writer_mutex.can_release_fast(label) {
            return false;
        }
        // SAFETY: as in `end_thin`.
        let is_alone = unsafe { self.writer_mutex.release_fast() };
        if !is_alone || self.state.load(Relaxed) & (SLEEPERS | BIASED) != 0 {
            self.wake_late_waiters();
        }
        true
    }

    #[cold]
    fn wake_late_waiters(&self) {
        abort_on_unwind(|| self.writer_mutex.wake_late_waiters());
        self.wake_state_sleepers();
    }
}
