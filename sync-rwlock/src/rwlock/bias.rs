//! Reader bias (BRAVO: Dice and Kogan, 2019), under which readers do not write to the lock.
//!
//! A sample of reads leave a trace in the state, which writers wipe. When it shows that several threads
//! have been reading with no write between, the state becomes:
//!
//! | part       | set by                       | meaning |
//! |------------|------------------------------|---------|
//! | id         | the reader that starts it    | what readers put in their slots of the [table](super::visible_readers) |
//! | balance    | readers without a slot; a revocation | the reads that are in no slot and not thin, plus `ZERO` |
//! | credit     | a sample of reads; spent by writes | how many more writes the bias is worth |
//! | `REVOKING` | whoever wants anything else  | no claim of a slot counts any more |
//!
//! A reader claims its slot, and then checks the state and the gate's label. A thin writer that finds all
//! slots empty goes in and leaves the bias on, while there is credit.
//!
//! Anything else revokes it: marks the state, and then scans the slots. A revocation waits for nobody. It
//! moves each read that it finds into the count, where the rest of the lock can see it. Several threads
//! may do that at once, so none depends on another.
//!
//! Reads are interchangeable here too. An unlock empties its thread's slot or else lowers the balance,
//! which goes below zero if the read was thin, or came in through another thread's slot.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use sync_raw::deadline::Deadline;
use sync_raw::shim;
use sync_raw::wait::{self, times};

use super::raw::RawRwLock;
use super::state::*;
use super::visible_readers::{BiasId, ROWS, Slot, VISIBLE_READERS};

const BALANCE: u64 = (1 << 11) - 1;
/// Below it there is room for a read in every row, and a thin one.
const ZERO: u64 = 1 << 9;
/// Readers raise the balance no further, which leaves room for a revocation.
const CROWDED: u64 = 1 << 10;
const ONE_CREDIT: u64 = BALANCE + 1;
const CREDIT: u64 = 0xf * ONE_CREDIT;
const REVOKING: u64 = CREDIT + ONE_CREDIT;
const ID_SHIFT: u32 = REVOKING.ilog2() + 1;
const _: () = assert!(ID_SHIFT + BiasId::BITS == BIASED.ilog2() && (ROWS as u64) < ZERO);

/// One read in so many leaves a trace, or earns credit.
const SAMPLING: u32 = 16;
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
fn id(state: u64) -> BiasId {
    BiasId::from_bits(state >> ID_SHIFT)
}

/// Whether only the balance and the credit differ.
#[inline]
fn is_as(state: u64, earlier: u64) -> bool {
    state ^ earlier < REVOKING
}

/// `state` was read with Acquire, which pairs with the Release in `leave_trace`.
#[inline]
fn is_own_bias(state: u64) -> bool {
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
        if shim::one_in(SAMPLING) {
            self.leave_trace(came);
        }
    }

    #[cold]
    fn leave_trace(&self, came: Came) {
        let state = self.state.load(Relaxed);
        let replace = |new| self.state.compare_exchange(state, new, Release, Relaxed).is_ok();
        if is_biased(state) {
            if state & CREDIT <= CREDIT - EARNINGS {
                replace(state + EARNINGS);
            }
            return;
        }
        let tag = (VISIBLE_READERS.own_row() as u64 * ONE_TAG) % TAG + ONE_TAG;
        if state & !TRACE >= ZERO || state & TAG == tag {
            return;
        }
        // A thin hold that outlives the start of the bias keeps the gate until a writer revokes it. So a
        // thin reader starts it, and gives the gate up, unless there are so many that none may ever come.
        if state & WARM == 0 || came == Came::BesideOthers && readers(state) < 2 {
            replace(readers(state) | WARM | tag);
            return;
        }
        let balance = ZERO + readers(state) + u64::from(came == Came::Thinly);
        let id = VISIBLE_READERS.draw_id().to_bits() << ID_SHIFT;
        // Its Release shows the id, and the last write, to those who find the bias.
        if replace(BIASED | id | EARNINGS | balance) && came == Came::Thinly {
            self.end_thin();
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
        let holds = is_as(self.state.load(SeqCst), seen) && !self.has_thin_writer();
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

    /// Whether it is biased, and by this copy of the crate.
    #[inline]
    pub(super) fn has_own_bias(&self) -> bool {
        is_own_bias(self.state.load(Acquire))
    }

    /// For a writer that has taken the gate, and then `seen` a bias. Returns whether it holds the lock,
    /// which stays biased.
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
            (is_as(state, seen) && state & BALANCE == ZERO && state & CREDIT >= price)
                .then(|| state - price)
        };
        // Acquire pairs with the Release of readers that left through the balance.
        self.state.try_update(Acquire, Relaxed, spend).is_ok()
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
        if !self.try_revoke_bias() {
            foreign_bias();
        }
    }

    /// For a writer that is about to downgrade. lock_api takes a call that panics to have let go.
    pub(super) fn revoke_bias_or_let_go(&self) {
        if !self.try_revoke_bias() {
            self.end_thin();
            foreign_bias();
        }
    }

    /// Returns false, and changes nothing, if the bias is that of another copy of this crate.
    pub(super) fn try_revoke_bias(&self) -> bool {
        let mark = |state| is_own_bias(state).then_some(state | REVOKING);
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
        for slot in VISIBLE_READERS.slots(id(marked)).filter(|slot| slot.holds(id(marked))) {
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
            self.end_thin();
        }
    }

    /// Ends a read that was counted for a slot, though nobody is to have it.
    #[cold]
    fn end_stray_read(&self) {
        self.end_read();
    }
}

#[cold]
fn foreign_bias() -> ! {
    panic!(
        "this RwLock is shared with another copy of sync-kit, as in a plugin, whose readers this copy \
         cannot see"
    )
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::time::Duration;

    use sync_raw::futex::WideFutex;

    use super::*;
    use crate::RwLock;

    #[test]
    fn under_the_bias_of_another_copy_reads_work_and_writes_panic_and_change_nothing() {
        let foreign = BiasId::from_bits(VISIBLE_READERS.draw_id().to_bits() ^ 1 << 40);
        let state = BIASED | foreign.to_bits() << ID_SHIFT | CREDIT | ZERO;
        let raw = RawRwLock { state: WideFutex::new(state), ..RawRwLock::new() };
        let lock = RwLock::from_raw(raw, ());
        // SAFETY: the raw lock is only looked at.
        let raw = unsafe { lock.raw() };
        let reading = lock.read();
        assert_eq!(raw.state.load(Relaxed), state + ONE_READER);
        drop(reading);
        let downgrade = || {
            assert!(raw.gate.try_acquire_as(sync_futex::Label::Exclusive));
            // SAFETY: that stands for a write through the other copy.
            let writing = unsafe { lock.make_write_guard_unchecked(sync_raw::GuardState::new()) };
            drop(crate::RwLockWriteGuard::downgrade_to_upgradable(writing));
        };
        let attempts: [&dyn Fn(); 5] = [
            &downgrade,
            &|| drop(lock.write()),
            &|| drop(lock.try_write()),
            &|| drop(lock.try_write_for(Duration::from_secs(1))),
            &|| drop(lock.upgradable_read()),
        ];
        for attempt in attempts {
            let panic = catch_unwind(AssertUnwindSafe(attempt)).unwrap_err();
            assert!(panic.downcast_ref::<&str>().unwrap().contains("another copy of sync-kit"));
            assert_eq!(raw.state.load(Relaxed), state);
            assert!(raw.gate.try_acquire());
            // SAFETY: it has just been acquired.
            unsafe { raw.gate.release() };
        }
    }
}
