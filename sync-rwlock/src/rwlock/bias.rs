//! Reader bias (BRAVO: Dice and Kogan, 2019), under which readers do not write to the lock.
//!
//! A sample of reads record their thread in the state. When that shows that several threads have been
//! reading with no write between, the state becomes:
//!
//! | part | set by | meaning |
//! | --- | --- | --- |
//! | id | the reader that starts it | what readers put in their slots of the [table](super::visible_readers) |
//! | balance | readers without a slot; a revocation | the reads that are in no slot and not thin, plus `BALANCE_ZERO` |
//! | credit | a sample of reads; spent by writes | how many more writes the bias is worth |
//! | `REVOKING` | whoever wants anything else | no claim of a slot counts any more |
//!
//! A reader claims its slot, and then checks the state and the writer mutex's label. A thin writer
//! that finds all slots empty goes in and leaves the bias on, while there is credit. Anything else
//! leads to a [revocation](super::revocation).
//!
//! Reads are interchangeable here too. An unlock empties its thread's slot or else lowers the balance,
//! which goes below zero if the read was thin, or came in through another thread's slot.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::sys;
use sync_raw::internal::wait::{self, Deadline, times};

use super::raw::RawRwLock;
use super::state::*;
use super::visible_readers::{BiasId, ROWS, Slot, VISIBLE_READERS};

pub(super) const BALANCE: u64 = (1 << 11) - 1;
/// Below it there is room for a read in every row, and a thin one.
pub(super) const BALANCE_ZERO: u64 = 1 << 9;
/// Readers raise the balance no further, which leaves room for a revocation.
const CROWDED: u64 = 1 << 10;
const ONE_CREDIT: u64 = BALANCE + 1;
pub(super) const CREDIT: u64 = 0xf * ONE_CREDIT;
pub(super) const REVOKING: u64 = CREDIT + ONE_CREDIT;
pub(super) const ID_SHIFT: u32 = REVOKING.ilog2() + 1;
const _: () = assert!(ID_SHIFT + BiasId::BITS == BIASED.ilog2() && (ROWS as u64) < BALANCE_ZERO);

/// One read in so many records its thread, or earns credit.
const SAMPLING: u8 = 16;
/// What such a read earns. So a bias among few threads lasts while up to a sixth of the holds are writes.
const EARNINGS: u64 = 3 * ONE_CREDIT;
/// A write spends one credit, and another for so many rows that it scans.
const ROWS_PER_CREDIT: usize = 32;

/// How a reader came in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Came {
    Thinly,
    BesideOthers,
}

#[inline]
pub(super) fn id(state: u64) -> BiasId {
    BiasId::from_bits(state >> ID_SHIFT)
}

/// Whether only the balance and the credit differ.
#[inline]
pub(super) fn is_same_bias(state: u64, earlier: u64) -> bool {
    state ^ earlier < REVOKING
}

/// `state` was read with Acquire, which pairs with the Release in `record_sample`.
#[inline]
pub(super) fn is_own_bias(state: u64) -> bool {
    is_biased(state) && VISIBLE_READERS.has_drawn(id(state))
}

#[inline]
pub(super) fn has_room_for_a_reader(state: u64) -> bool {
    state & BALANCE < CROWDED
}

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// For a reader that has just come in.
    #[inline]
    pub(super) fn sample_read(&self, came: Came) {
        if sys::one_in(SAMPLING) {
            self.record_sample(came);
        }
    }

    #[cold]
    fn record_sample(&self, came: Came) {
        wait::note_reads(SAMPLING);
        let state = self.state.load(Relaxed);
        if is_biased(state) {
            if state & CREDIT <= CREDIT - EARNINGS {
                let _ = self.state.compare_exchange(state, state + EARNINGS, Release, Relaxed);
            }
            return;
        }
        let reader = (VISIBLE_READERS.own_row() as u64 * ONE_ROW) % LAST_READER + ONE_ROW;
        let mut id = None;
        let mut record = |state: u64| {
            if state & !SAMPLE >= BALANCE_ZERO || state & LAST_READER == reader {
                return None;
            } else if state & LAST_READER == 0 {
                return Some(state | reader);
            }
            // A thin hold that outlives the start of the bias keeps the writer mutex until a writer
            // revokes it. So a thin reader starts it, and gives the writer mutex up, unless there are
            // so many that none may ever come.
            if state & READ_SINCE_WRITE == 0 || came == Came::BesideOthers && readers(state) < 2 {
                return Some(readers(state) | READ_SINCE_WRITE | reader);
            }
            let balance = BALANCE_ZERO + readers(state) + u64::from(came == Came::Thinly);
            let id = id.get_or_insert_with(|| VISIBLE_READERS.draw_id()).to_bits() << ID_SHIFT;
            Some(BIASED | id | EARNINGS | balance)
        };
        // It retries, since among many readers a single exchange would always fail.
        let mut seen = state;
        while let Some(new) = record(seen) {
            // Release shows the id, and the last write, to those who find the bias.
            match self.state.compare_exchange(seen, new, Release, Relaxed) {
                Ok(_) if is_biased(new) && came == Came::Thinly => return self.end_thin(),
                Ok(_) => return,
                Err(newer) => seen = newer,
            }
        }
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
        let holds = is_same_bias(self.state.load(SeqCst), seen) && !self.has_thin_writer();
        if !holds && !slot.vacate(id(seen)) {
            self.end_read();
        }
        holds
    }

    /// Returns whether this thread's slot had a read of the lock, which it has `seen` biased.
    #[inline]
    pub(super) fn end_read_in_slot(&self, seen: u64) -> bool {
        VISIBLE_READERS.own_slot(id(seen)).vacate(id(seen))
    }

    /// Whether it is biased, and by this copy of the crate.
    #[inline]
    pub(super) fn has_own_bias(&self) -> bool {
        is_own_bias(self.state.load(Acquire))
    }

    /// For a writer that has taken the writer mutex, and then `seen` a bias. Returns whether it
    /// holds the lock, which stays biased.
    pub(super) fn write_under_bias(&self, seen: u64) -> bool {
        let mut rows = 0;
        let is_left = |slot: &Slot| {
            let is_left = || !slot.holds(id(seen));
            rows += 1;
            is_left() || wait::spin(times::BRIEF_SPIN, Deadline::NEVER, is_left)
        };
        if !is_own_bias(seen)
            || seen & REVOKING != 0
            || !VISIBLE_READERS.slots(id(seen)).all(is_left)
        {
            return false;
        }
        // Whoever has claimed a slot since the scan is backing out, so any reader is in the balance.
        let price = (1 + rows / ROWS_PER_CREDIT) as u64 * ONE_CREDIT;
        let spend = |state| {
            (is_same_bias(state, seen)
                && state & BALANCE == BALANCE_ZERO
                && state & CREDIT >= price)
                .then(|| state - price)
        };
        // Acquire pairs with the Release of readers that left through the balance.
        self.state.try_update(Acquire, Relaxed, spend).is_ok()
    }
}
