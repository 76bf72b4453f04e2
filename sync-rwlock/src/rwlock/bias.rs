//! Reader bias (BRAVO: Dice and Kogan, 2019), under which readers do not write to the lock.
//!
//! After eight overlapping reads with no write between, a reader replaces the state with `BIASED`
//! and these fields:
//!
//! - The bias id, set by that reader. Readers put it in their slots of the
//!   [table](super::visible_readers).
//! - The balance: the number of reads that are in no slot, plus `BALANCE_ZERO`. It is in the lowest
//!   bits, like the reader count, whose value it starts from. It is raised by a reader that cannot
//!   use its slot, and by a revocation.
//! - `REVOKING`: no new reader may enter through a slot. It is set by any thread that needs the
//!   bias to end, and stays until the bias has ended.
//! - `WANTED`: set with `REVOKING` by a waiting writer. New readers then spin before they help with
//!   the revocation, and the unbiased state starts with `WRITER_WAITING`.
//!
//! A reader claims its slot, and then checks that the state has the same bias and no `REVOKING`. A
//! revocation sets `REVOKING`, and then scans the slots. All of these accesses are SeqCst, so the
//! reader sees `REVOKING` and backs out, or the scan sees the reader. The scan waits for no reader:
//! it moves each read from its slot into the balance, which then becomes the reader count. Any
//! thread may finish a revocation that another has begun.
//!
//! A revoking thread that is not running can still delay writers, by a *phantom read*:
//!
//! 1. It finds a read in a slot, adds it to the balance, and is suspended.
//! 2. The reader unlocks by emptying its slot.
//! 3. The added read keeps writers out, as a suspended reader would, until the revoking thread runs
//!    again, finds the slot empty, and subtracts it.
//!
//! A `try_` call, such as `try_upgradable_read`, can be that revoking thread.
//!
//! A guard does not record whether its read is in a slot, because the guards of lock_api 0.4, which
//! the parking_lot 0.12 compatibility crate offers, carry no state. So reads are interchangeable,
//! and only the sum matters: the reads held are the filled slots plus the balance. An unlock
//! empties its thread's slot if it finds the bias id there, and otherwise lowers the balance. The
//! balance goes below zero if the read is in a slot that the unlock did not check, for example
//! because the guard has moved to another thread.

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
/// The value of the balance field that means zero. Below it there is room for minus one read for
/// each row of the table.
const BALANCE_ZERO: u64 = 1 << 9;
/// Readers do not raise the balance field beyond this, which leaves room for the reads that a
/// revocation moves there.
const BALANCE_LIMIT: u64 = 1 << 13;
const WANTED: u64 = BALANCE + 1;
const REVOKING: u64 = WANTED << 1;
const ID_SHIFT: u32 = REVOKING.ilog2() + 1;
const _: () = assert!(ID_SHIFT + ID_BITS == BIASED.ilog2() && (ROWS as u64) < BALANCE_ZERO);

/// This many overlaps start a bias. It must be a power of two. With 2, a hash map with 10% writes
/// runs up to a tenth slower. With 32, so does a B-tree with 2% writes.
const OVERLAPS_FOR_BIAS: u64 = sys::long_run(8) * ONE_OVERLAP;
/// The bits that may be set for a reader to take the fast path: a moderate reader count, and too
/// few overlaps for a bias.
pub(super) const ORDINARY: u64 = (BALANCE_ZERO - ONE_READER) | (OVERLAPS_FOR_BIAS - ONE_OVERLAP);

sys::thread_local! {
    /// Nonzero if this thread has recently met a biased lock. Each attempt to read through a slot
    /// sets it to 255, and each read unlock of an unbiased lock lowers it by one. While it is
    /// nonzero, the thread checks its slot when it unlocks, and does not prefetch any rwlock's
    /// cache line for writing, which would take the line of a biased lock from all other readers.
    static EXPECTED_FOR: Cell<u8> = const { Cell::new(0) };
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Revocation {
    /// Moves every read into the reader count, and ends the bias.
    Always,
    /// The same for a waiting writer, and sets `WANTED`. That keeps new readers from helping at
    /// once, which with many cores would overload the lock's cache line.
    ForWaitingWriter,
    /// For `is_locked` and a writer's single attempt: gives up if a slot holds a read, rather than
    /// count it and risk a phantom read. The exception is while the balance is below zero.
    IfUnread,
}

/// Whether this thread has met a bias lately. Only a hint.
#[inline]
pub(super) fn is_expected() -> bool {
    EXPECTED_FOR.try_with(Cell::get).is_ok_and(|reads| reads != 0)
}

/// The bias id in `state`. The `BIASED` bit becomes the extra bit that keeps a [`BiasId`] nonzero.
fn id(state: State) -> BiasId {
    BiasId(state.0 >> ID_SHIFT)
}

/// Whether the two states differ only in the balance and `WANTED`. So they have the same bias id,
/// and `REVOKING` is set in both or in neither.
fn is_same_bias(state: State, earlier: State) -> bool {
    state.0 ^ earlier.0 < REVOKING
}

/// Whether a waiting writer is revoking a bias.
#[inline]
pub(super) fn is_wanted(state: State) -> bool {
    state.has(BIASED) && state.has(WANTED)
}

/// Whether the lock is biased, and by this copy of the crate (a plugin may have another). Unless
/// `state` was loaded with Acquire, the answer may be wrongly false. That only makes a reader count
/// itself in the balance.
fn is_own(state: State) -> bool {
    state.has(BIASED) && VISIBLE_READERS.has_drawn(id(state))
}

/// Whether a reader may count itself in the balance. If not, the reader revokes the bias.
pub(super) fn has_room(state: State) -> bool {
    state.0 & BALANCE < BALANCE_LIMIT && !(state.has(REVOKING) && is_own(state))
}

impl Lock {
    /// Tries to read through this thread's slot, and returns whether it now holds the lock. First
    /// it starts a bias if the state that the reader has `seen` shows enough overlaps. That updates
    /// `seen`.
    #[inline(never)]
    pub(super) fn read_with_bias(&self, seen: &mut State) -> bool {
        // A bias starts only from a state that has nothing but readers and overlaps, since it
        // overwrites all other bits.
        while seen.without(ORDINARY).0 == OVERLAPS_FOR_BIAS {
            // A waiting writer would only have to revoke the bias. So if there is one, reset the
            // overlap count instead.
            let may_bias = self.flags.load(Relaxed) < ONE_WRITER;
            let bias =
                if may_bias { VISIBLE_READERS.draw_id().0 << ID_SHIFT | BALANCE_ZERO } else { 0 };
            // The compare-and-swap also has Release ordering. It pairs with the Acquire in
            // `revoke`, so that a thread that sees the id also sees that this copy has drawn it.
            let new = State(bias + seen.readers());
            *seen = self.exchange(*seen, new).err().unwrap_or(new);
        }
        if !is_own(*seen) || seen.has(REVOKING) {
            return false;
        }
        let _ = EXPECTED_FOR.try_with(|reads| reads.set(u8::MAX));
        let (id, slot) = (id(*seen), VISIBLE_READERS.own_slot(id(*seen)));
        // Claim the slot, check the bias again, and back out if it has changed. If backing out
        // finds the slot already emptied, this thread holds the lock after all. Either a revocation
        // has moved this read into the count, or a thread that shares this row of the table has
        // emptied the slot as its own unlock, and left its counted read to this thread.
        slot.claim(id) && (is_same_bias(self.load(SeqCst), *seen) || !slot.vacate(id))
    }

    /// Ends a read by emptying this thread's slot. Returns false if the slot holds no read of this
    /// lock, and the caller must lower the count instead.
    #[inline(never)]
    pub(super) fn end_read_in_slot(&self) -> bool {
        let seen = self.load(Relaxed);
        if !seen.has(BIASED) {
            let _ = EXPECTED_FOR.try_with(|reads| reads.set(reads.get().saturating_sub(1)));
        }
        seen.has(BIASED) && VISIBLE_READERS.own_slot(id(seen)).vacate(id(seen))
    }

    /// Ends the bias, if there is one. Returns false if it is `IfUnread` and has found a read in a
    /// slot. `REVOKING` then stays set, and another thread finishes the revocation.
    ///
    /// # Panics
    ///
    /// If another copy of this crate started the bias, since this copy cannot scan that copy's
    /// table. The lock is then unchanged.
    pub(super) fn revoke(&self, revocation: Revocation) -> bool {
        let marks =
            if revocation == Revocation::ForWaitingWriter { REVOKING | WANTED } else { REVOKING };
        let mark = |state: State| is_own(state).then(|| state.with(marks));
        // SeqCst orders the mark before the scan. Acquire pairs with the compare-and-swap that
        // started the bias. Without it `is_own` could take this copy's bias for another's.
        let marked = match self.try_update([SeqCst, Acquire], mark) {
            Ok(state) => state.with(marks),
            Err(state) if state.has(BIASED) => std::panic::panic_any(FOREIGN_BIAS),
            Err(_) => return true,
        };
        for slot in VISIBLE_READERS.slots(id(marked)).filter(|slot| slot.holds(id(marked))) {
            // Even `IfUnread` moves the read while the balance is below zero. The read in this slot
            // may then have ended already, and giving up would report a free lock as held.
            let count = |state: State| {
                let limit = if revocation == Revocation::IfUnread { BALANCE_ZERO } else { BALANCE };
                (is_same_bias(state, marked) && state.0 & BALANCE < limit)
                    .then(|| state.entered(Mode::Shared))
            };
            // Count the read before emptying its slot, so that it is always in at least one of the
            // two. If the reader or another revoking thread empties the slot first, undo the count.
            if let Err(state) = self.try_update([Relaxed; 2], count) {
                return !is_same_bias(state, marked) || revocation != Revocation::IfUnread;
            } else if !slot.vacate(id(marked)) {
                self.end_counted_read(Fairness::Eventual);
            }
        }
        let unbias = |state: State| {
            let block_bit = if state.has(WANTED) { WRITER_WAITING } else { 0 };
            is_same_bias(state, marked)
                .then(|| State((state.0 & BALANCE) - BALANCE_ZERO + block_bit))
        };
        // The scan has acquired from the readers that unlocked by emptying their slots. Release
        // passes that on to the next writer, so that those reads happen before its write.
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
        // SAFETY: no guard exists. The state stored below stands for a bias of another copy of the
        // crate, whose reads have all ended.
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
