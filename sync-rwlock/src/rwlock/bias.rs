//! Reader bias (BRAVO: Dice and Kogan, 2019), under which readers do not write to the lock.
//!
//! A sample of reads leave a trace in the state, which writers wipe. When it shows that several threads
//! have been reading with no write between, the state becomes:
//!
//! | part       | set by                       | meaning |
//! |------------|------------------------------|---------|
//! | id         | the reader that starts it    | what readers put in their slots of the [table](super::visible_readers) |
//! | balance    | readers without a slot; a revocation | the reads that are in no slot and not thin, plus `ZERO` |
//! | `REVOKING` | whoever wants anything else  | no claim of a slot counts any more |
//!
//! A reader claims its slot and then checks the state, while a revocation marks the state and then scans
//! the slots. It waits for nobody: it moves each read that it finds into the count, where the rest of the
//! lock can see it. Several threads may do that at once, so none depends on another.
//!
//! Reads are interchangeable here too. An unlock empties its thread's slot or else lowers the balance,
//! which goes below zero if the read was thin, or came in through another thread's slot.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use sync_futex::Label;
use sync_raw::shim;

use super::raw::RawRwLock;
use super::state::*;
use super::visible_readers::{BiasId, ROWS, VISIBLE_READERS};

const BALANCE: u64 = (1 << 12) - 1;
/// Below it there is room for a read in every row, and a thin one.
const ZERO: u64 = 1 << 9;
/// Readers raise the balance no further, which leaves room for a revocation.
const CROWDED: u64 = 1 << 11;
const REVOKING: u64 = BALANCE + 1;
const ID_SHIFT: u32 = 13;
const _: () = assert!(ID_SHIFT + BiasId::BITS == BIASED.ilog2() && (ROWS as u64) < ZERO);

/// One read in so many leaves a trace.
const SAMPLING: u32 = 16;
/// The bias starts when the trace has passed from thread to thread so many times.
const HOT: u64 = shim::long_run(4) * ONE_DEGREE;

#[inline]
fn id(state: u64) -> BiasId {
    BiasId::from_bits(state >> ID_SHIFT)
}

/// Whether only the balance differs.
#[inline]
fn is_as(state: u64, earlier: u64) -> bool {
    state ^ earlier <= BALANCE
}

#[inline]
pub(super) fn has_room_for_a_reader(state: u64) -> bool {
    state & BALANCE < CROWDED
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// For a reader that has just come in.
    #[inline]
    pub(super) fn sample_read(&self) {
        if shim::one_in(SAMPLING) {
            self.leave_trace();
        }
    }

    #[cold]
    fn leave_trace(&self) {
        let state = self.state.load(Relaxed);
        if state & !TRACE >= ZERO {
            return;
        }
        let tag = (VISIBLE_READERS.own_row() as u64 * ONE_TAG) % TAG + ONE_TAG;
        let heat = (state & HEAT) + ONE_DEGREE;
        let traced = match state & TAG {
            last if last == tag => return,
            _ if heat < HOT => readers(state) | tag | heat,
            _ => BIASED | VISIBLE_READERS.draw_id().to_bits() << ID_SHIFT | (ZERO + readers(state)),
        };
        // Release shows the id, and the last write, to those who find the bias.
        let _ = self.state.compare_exchange(state, traced, Release, Relaxed);
    }

    /// For a reader that has `seen` a bias.
    #[inline]
    pub(super) fn read_in_slot(&self, seen: u64) -> bool {
        if seen & REVOKING != 0 || !VISIBLE_READERS.has_drawn(id(seen)) {
            return false;
        }
        let slot = VISIBLE_READERS.own_slot(id(seen));
        if !slot.claim(id(seen)) {
            return false;
        }
        let holds = is_as(self.state.load(SeqCst), seen);
        if !holds && !slot.vacate(id(seen)) {
            self.end_stray_read();
        }
        holds
    }

    /// Returns whether this thread's slot had a read of the lock, which it has `seen` biased.
    #[inline]
    pub(super) fn end_read_in_slot(&self, seen: u64) -> bool {
        VISIBLE_READERS.own_slot(id(seen)).vacate(id(seen))
    }

    /// Panics as [`revoke_bias`](Self::revoke_bias) does.
    #[inline]
    pub(super) fn unbiased_view(&self) -> u64 {
        loop {
            match self.view() {
                view if is_biased(view) => self.revoke_bias(),
                view => return view,
            }
        }
    }

    /// Ends the bias, if there is one.
    ///
    /// # Panics
    ///
    /// If it is that of another copy of this crate, whose readers cannot be found.
    #[cold]
    pub(super) fn revoke_bias(&self) {
        assert!(
            self.try_revoke_bias(),
            "this RwLock is being read through another copy of sync-kit, as by a plugin, and can only \
             be written through that copy"
        );
    }

    /// Returns false, and changes nothing, if the bias is that of another copy of this crate.
    pub(super) fn try_revoke_bias(&self) -> bool {
        let mark = |state| {
            (is_biased(state) && VISIBLE_READERS.has_drawn(id(state))).then_some(state | REVOKING)
        };
        // Acquire pairs with the Release in `leave_trace`.
        match self.state.try_update(shim::FENCING, Acquire, mark) {
            Ok(state) => {
                shim::implied_fence();
                self.count_visible_readers(state | REVOKING);
                true
            }
            Err(state) => !is_biased(state),
        }
    }

    /// It leaves the rest to others if they have finished first, or are so many that they fill the balance.
    fn count_visible_readers(&self, marked: u64) {
        for slot in VISIBLE_READERS.holding(id(marked)) {
            // A read is counted before it leaves its slot, so that it is never out of sight.
            let count = |state| {
                (is_as(state, marked) && state & BALANCE < BALANCE).then(|| state + ONE_READER)
            };
            if self.state.try_update(Relaxed, Relaxed, count).is_err() {
                return;
            }
            if !slot.vacate(id(marked)) {
                self.end_stray_read();
            }
        }
        let unbias = |state| is_as(state, marked).then(|| (state & BALANCE).saturating_sub(ZERO));
        // Release passes on the reads that ended in slots, and Acquire the thin one.
        if self.state.try_update(AcqRel, Relaxed, unbias).is_ok_and(|last| last & BALANCE < ZERO) {
            self.end_thin(Label::Shared);
        }
    }

    /// Ends a read that was counted for a slot, though nobody is to have it.
    #[cold]
    fn end_stray_read(&self) {
        self.end_read();
    }
}
