//! Reader bias (BRAVO: Dice and Kogan, 2019), under which readers do not write to the lock.
//!
//! When readers have overlapped often with no write between, one of them changes the state to:
//!
//! | part | set by | meaning |
//! | --- | --- | --- |
//! | id | the reader that starts the bias | what readers put in their slots of the [table](super::visible_readers) |
//! | balance | readers that find their slot taken; a revocation | the reads that are in no slot, plus `BALANCE_ZERO` |
//! | `WANTED` | a waiting writer, with `REVOKING` | new readers spin before they help, and the revocation ends in `BARRED` |
//! | `REVOKING` | whoever wants anything but a read | no new claim of a slot counts |
//!
//! A reader claims its slot, and then checks that the bias is still on. A revocation sets `REVOKING`, and then scans
//! the slots. So either the reader sees the mark and backs out, or the scan sees the reader. The scan waits for nobody:
//! it moves each read into the balance, which then becomes the reader count. Any thread may finish a revocation.
//!
//! Guards carry no state, so reads are interchangeable: the number held is that of the filled slots plus the balance.
//! An unlock empties its thread's slot or else lowers the balance, which goes below zero if the read is in a slot
//! that it did not look at.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::hooks::Mode;
use sync_raw::internal::sys;

use super::lock::Lock;
use super::queues::ONE_WRITER;
use super::release::Fairness;
use super::state::*;
use super::visible_readers::{BiasId, ID_BITS, ROWS, VISIBLE_READERS};

const BALANCE: u64 = (1 << 14) - 1;
/// Below it there is room for a read in every row.
const BALANCE_ZERO: u64 = 1 << 9;
/// Readers raise the balance no further, which leaves room for revocations.
const CROWDED: u64 = 1 << 13;
const WANTED: u64 = BALANCE + 1;
const REVOKING: u64 = WANTED << 1;
const ID_SHIFT: u32 = REVOKING.ilog2() + 1;
const _: () = assert!(ID_SHIFT + ID_BITS == BIASED.ilog2() && (ROWS as u64) < BALANCE_ZERO);

/// So many overlaps start a bias. It is a power of two. With 2 a hash map with 10% writes ran up to a tenth slower, and with 32
/// a B-tree with 2%.
const ENOUGH: u64 = sys::long_run(8) * ONE_OVERLAP;
/// The bits of a state that has only a moderate number of readers, and too few overlaps for a bias.
pub(super) const ORDINARY: u64 = (BALANCE_ZERO - ONE_READER) | (ENOUGH - ONE_OVERLAP);

sys::thread_local! {
    /// For how many more counted reads this thread expects a bias, having met one. Until then it asks for no lock's cache
    /// line for writing before it has looked, which would take the line from all other readers.
    static EXPECTED_FOR: Cell<u8> = const { Cell::new(0) };
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Revocation {
    Always,
    /// For a waiting writer. With many cores, readers that all helped at once would jam the cache line.
    Barring,
    /// For a try, which must not count a reader: if it were paused then, that read would seem to go on.
    IfUnread,
}

/// Whether this thread has met a bias lately. Only a hint.
#[inline]
pub(super) fn is_expected() -> bool {
    EXPECTED_FOR.try_with(Cell::get).is_ok_and(|reads| reads != 0)
}

/// `BIASED` becomes its further bit.
fn id(state: State) -> BiasId {
    BiasId(state.0 >> ID_SHIFT)
}

/// Whether only the balance and `WANTED` differ.
fn is_same_bias(state: State, earlier: State) -> bool {
    state.0 ^ earlier.0 < REVOKING
}

/// Whether a waiting writer is revoking a bias.
#[inline]
pub(super) fn is_barred(state: State) -> bool {
    state.has(BIASED) && state.has(WANTED)
}

/// Whether it is biased, and by this copy of the crate. Unless `state` was read with Acquire it may be wrongly false,
/// which only makes a reader count itself in the balance.
fn is_own(state: State) -> bool {
    state.has(BIASED) && VISIBLE_READERS.has_drawn(id(state))
}

/// Whether a reader may count itself in the balance. If not, it revokes the bias.
pub(super) fn has_room(state: State) -> bool {
    state.0 & BALANCE < CROWDED && !(state.has(REVOKING) && is_own(state))
}

impl Lock {
    /// For a reader that has `seen` a state. It starts the bias if it is time for that, and returns
    /// whether it now holds the lock through its slot.
    #[inline(never)]
    pub(super) fn read_with_bias(&self, seen: &mut State) -> bool {
        // The state must have nothing that the bias would overwrite.
        while seen.without(ORDINARY).0 == ENOUGH {
            // While a writer waits, which would only have to revoke it, the overlaps are counted anew instead.
            let may_bias = self.flags.load(Relaxed) < ONE_WRITER;
            let bias =
                if may_bias { VISIBLE_READERS.draw_id().0 << ID_SHIFT | BALANCE_ZERO } else { 0 };
            // The exchange releases too, which shows that the id has been drawn.
            let new = State(bias + seen.readers());
            *seen = self.exchange(*seen, new).err().unwrap_or(new);
        }
        if !is_own(*seen) || seen.has(REVOKING) {
            return false;
        }
        let _ = EXPECTED_FOR.try_with(|reads| reads.set(u8::MAX));
        let (id, slot) = (id(*seen), VISIBLE_READERS.own_slot(id(*seen)));
        // If another thread has emptied the slot meanwhile, it has left a read in the balance, which is now this one.
        slot.claim(id) && (is_same_bias(self.load(SeqCst), *seen) || !slot.vacate(id))
    }

    /// Returns whether this thread's slot had a read of the lock.
    #[inline(never)]
    pub(super) fn end_read_in_slot(&self) -> bool {
        let seen = self.load(Relaxed);
        if !seen.has(BIASED) {
            let _ = EXPECTED_FOR.try_with(|reads| reads.set(reads.get().saturating_sub(1)));
        }
        seen.has(BIASED) && VISIBLE_READERS.own_slot(id(seen)).vacate(id(seen))
    }

    /// Ends the bias, if there is one. Returns false if it has given that up because the lock is being read.
    ///
    /// # Panics
    ///
    /// If the bias is that of another copy of this crate, whose readers cannot be found. It changes nothing then.
    pub(super) fn revoke(&self, revocation: Revocation) -> bool {
        let marks = if revocation == Revocation::Barring { REVOKING | WANTED } else { REVOKING };
        let mark = |state: State| is_own(state).then(|| state.with(marks));
        // Acquire shows that the id has been drawn, without which this copy would take its own bias for another's.
        let marked = match self.try_update([SeqCst, Acquire], mark) {
            Ok(state) => state.with(marks),
            Err(state) if state.has(BIASED) => std::panic::panic_any(FOREIGN_BIAS),
            Err(_) => return true,
        };
        for slot in VISIBLE_READERS.slots(id(marked)).filter(|slot| slot.holds(id(marked))) {
            // With the balance below zero, the read in this slot may have ended.
            let count = |state: State| {
                let limit = if revocation == Revocation::IfUnread { BALANCE_ZERO } else { BALANCE };
                (is_same_bias(state, marked) && state.0 & BALANCE < limit)
                    .then(|| state.entered(Mode::Shared))
            };
            // A read is counted before it leaves its slot, so that it is never out of sight.
            if let Err(state) = self.try_update([Relaxed; 2], count) {
                return !is_same_bias(state, marked) || revocation != Revocation::IfUnread;
            } else if !slot.vacate(id(marked)) {
                self.end_counted_read(Fairness::Eventual);
            }
        }
        let unbias = |state: State| {
            let bar = if state.has(WANTED) { BARRED } else { 0 };
            is_same_bias(state, marked).then(|| State((state.0 & BALANCE) - BALANCE_ZERO + bar))
        };
        // Release passes on the reads that ended in slots.
        let _ = self.try_update([Release, Relaxed], unbias);
        true
    }
}

const FOREIGN_BIAS: &str = "this RwLock is shared with another copy of sync-kit, as in a plugin, whose \
    readers this copy cannot see";

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::time::Duration;

    use super::*;
    use crate::{RawRwLock, RwLock};

    #[test]
    fn under_the_bias_of_another_copy_reads_work_and_writes_panic_and_change_nothing() {
        let foreign = VISIBLE_READERS.draw_id().0 ^ 1 << 40;
        let state = foreign << ID_SHIFT | BALANCE_ZERO;
        let lock = RwLock::from_raw(RawRwLock::new(), ());
        // SAFETY: this stands for reads through the other copy, which have all ended.
        let words = &unsafe { lock.raw() }.lock;
        words.state.store(state, Relaxed);
        let reading = lock.read();
        assert_eq!(words.state.load(Relaxed), state + ONE_READER);
        drop(reading);
        let attempts: [&dyn Fn(); 5] = [
            &|| drop(lock.write()),
            &|| drop(lock.try_write()),
            &|| drop(lock.try_write_for(Duration::from_secs(1))),
            &|| drop(lock.upgradable_read()),
            // As if the bias had begun during the wait.
            &|| _ = words.wait(Mode::Exclusive, sync_raw::internal::wait::Deadline::NEVER),
        ];
        for attempt in attempts {
            let panic = catch_unwind(AssertUnwindSafe(attempt)).unwrap_err();
            assert!(panic.downcast_ref::<&str>().unwrap().contains("another copy of sync-kit"));
            assert_eq!((words.state.load(Relaxed), words.flags.load(Relaxed)), (state, 0));
        }
    }
}
