//! How much waiting the holder of each lock has caused.
//!
//! A lock has no room for that, so each lock that has waiters has a [`Record`] in a static table, under its address. The record sums the time
//! of all its waiters. An unlock takes that sum, and so is charged for every thread that waited during its hold, and not only for the one that
//! it wakes.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::lock;
use super::samples::Cost;
use crate::moment::Moment;

const SLOT_BITS: u32 = 10;
/// An unlock that comes fewer nanoseconds after the last leaves the sum to a later one. That is the first to end after this time, so
/// a brief hold is charged with a chance in proportion to its length, and a longer one always.
const BRIEF: u64 = 8_000;
/// A record outlives waiters that have given up, until the holder unlocks. That may be never, so a slot keeps only so many of those.
const MOST_LEFT_OVER: usize = 4;

/// It is added to each count by [`want_every_unlock`].
const EVERY_UNLOCK: u32 = 1 << 31;

/// How many records each slot has. Every unlock reads this, so it is apart from them.
static COUNTS: [AtomicU32; 1 << SLOT_BITS] = [const { AtomicU32::new(0) }; _];
static SLOTS: [Slot; 1 << SLOT_BITS] = [const { Slot::new() }; _];

#[repr(align(64))]
struct Slot {
    records: Mutex<Vec<Record>>,
    /// The lock that last took its sum here, and when. Both are only hints.
    last_taker: AtomicUsize,
    last_taken: AtomicU64,
}

impl Slot {
    const fn new() -> Self {
        Self {
            records: Mutex::new(Vec::new()),
            last_taker: AtomicUsize::new(0),
            last_taken: AtomicU64::new(0),
        }
    }
}

pub(crate) struct Record {
    address: usize,
    /// For how many threads the sum grows. A sampled waiter stands for several.
    waiters: u64,
    /// And for how many more until the next unlock: those that a condvar has notified, but wakes only then.
    notified: u64,
    /// Up to when `owed` has been summed.
    as_of: Moment,
    owed: Cost,
    /// Whether some of that is for a waiter that has timed out.
    has_timed_out: bool,
}

#[inline]
fn slot(address: usize) -> usize {
    ((address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - SLOT_BITS)) as usize
}

/// Whether an unlock has anything to do.
#[inline]
pub(crate) fn may_be_wanted(address: usize) -> bool {
    COUNTS[slot(address)].load(Relaxed) != 0
}

/// Makes [`may_be_wanted`] true for every lock, so that unlocks need no second test for another job.
pub(super) fn want_every_unlock() {
    COUNTS.iter().for_each(|count| _ = count.fetch_add(EVERY_UNLOCK, Relaxed));
}

/// Brings the lock's record up to date and changes it. The record stays only while it has waiters, or owes something.
fn change<R>(address: usize, now: Moment, change: impl FnOnce(&mut Record) -> R) -> R {
    let mut records = lock(&SLOTS[slot(address)].records);
    let before = records.len();
    let new = || Record {
        address,
        waiters: 0,
        notified: 0,
        as_of: now,
        owed: Cost::default(),
        has_timed_out: false,
    };
    let index = records.iter().position(|record| record.address == address);
    let mut record = index.map_or_else(new, |index| records.remove(index));
    let waited = now.since(record.as_of);
    record.owed.nanos =
        record.owed.nanos.saturating_add(waited.saturating_mul(record.waiters + record.notified));
    record.as_of.0 += waited;
    let result = change(&mut record);
    if record.waiters + record.notified > 0 || record.owed.nanos > 0 {
        records.push(record);
    }
    let left_over = || records.iter().enumerate().filter(|(_, record)| record.waiters == 0);
    if let Some((oldest, _)) = left_over().next().filter(|_| left_over().count() > MOST_LEFT_OVER) {
        records.remove(oldest);
    }
    if records.len() != before {
        COUNTS[slot(address)].fetch_add(records.len().wrapping_sub(before) as u32, Relaxed);
    }
    result
}

/// Makes a wait that `began` then count `new` times in place of `old` times, from its start.
pub(super) fn reweigh(address: usize, began: Moment, now: Moment, [old, new]: [u64; 2]) {
    // The next unlock may be the only one that this wait sees.
    SLOTS[slot(address)].last_taker.store(0, Relaxed);
    change(address, now, |record| {
        let Cost { waits, nanos } = record.owed;
        record.waiters = record.waiters + new - old;
        record.owed.waits = (waits + new).saturating_sub(old);
        record.owed.nanos = (nanos + new * now.since(began)).saturating_sub(old * now.since(began));
    });
}

/// Ends a wait of that `weight`, which has timed out. The holder is still to be charged for it.
pub(super) fn give_up(address: usize, now: Moment, weight: u64) {
    change(address, now, |record| {
        (record.waiters, record.has_timed_out) = (record.waiters - weight, true);
    });
}

/// Ends a wait that has its lock. If no other thread waits, the time since the last unlock is nobody's fault. But a reader
/// also gets in when the writer ahead of it times out, and then the readers that kept them both out have yet to unlock.
pub(super) fn acquire(address: usize, now: Moment, weight: u64) {
    change(address, now, |record| {
        (record.waiters, record.notified) = (record.waiters - weight, 0);
        if record.waiters == 0 && !record.has_timed_out {
            record.owed = Cost::default();
        }
    });
}

/// Begins the wait of a thread that the next unlock will wake.
pub(super) fn notify(address: usize, now: Moment) {
    // That unlock must not be passed over.
    SLOTS[slot(address)].last_taker.store(0, Relaxed);
    change(address, now, |record| {
        (record.notified, record.owed.waits) = (record.notified + 1, record.owed.waits + 1);
    });
}

/// Ends such a wait before that unlock.
pub(super) fn wake_early(address: usize, now: Moment) {
    change(address, now, |record| record.notified = record.notified.saturating_sub(1));
}

/// For a holder that is about to unlock.
pub(crate) fn take(address: usize) -> Option<Cost> {
    if COUNTS[slot(address)].load(Relaxed) == EVERY_UNLOCK {
        return None;
    }
    let (Slot { last_taker, last_taken, .. }, now) = (&SLOTS[slot(address)], Moment::now());
    if last_taker.load(Relaxed) == address && now.since(Moment(last_taken.load(Relaxed))) < BRIEF {
        return None;
    }
    change(address, now, |record| {
        last_taker.store(address, Relaxed);
        last_taken.store(now.0, Relaxed);
        (record.notified, record.has_timed_out) = (0, false);
        Some(std::mem::take(&mut record.owed))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn locks_whose_waiters_gave_up_and_that_are_never_unlocked_take_bounded_room() {
        for address in (0..100_000).map(|index| 8 * index) {
            reweigh(address, Moment(0), Moment(1), [0, 1]);
            give_up(address, Moment(2), 1);
        }
        assert!(SLOTS.iter().all(|slot| lock(&slot.records).len() <= MOST_LEFT_OVER));
        assert_eq!(take(8 * 99_999).map(|cost| (cost.waits, cost.nanos)), Some((1, 2)));
    }
}
