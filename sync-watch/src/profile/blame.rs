//! How much waiting the holder of each lock has caused.
//!
//! A lock has no room for that, so each lock that has waiters has a [`Record`] in a static hash
//! table, keyed by its address. The record sums the time of all the lock's waiters. An unlock takes
//! that sum. So the holder is charged for every thread that waited during its hold, and not only
//! for the one that it wakes.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::lock;
use super::samples::Cost;
use crate::moment::Moment;

const BUCKET_BITS: u32 = 10;
/// In nanoseconds. For this long after an unlock has taken a lock's sum, further unlocks of that
/// lock leave the sum alone, and the first unlock after that takes it all. So a shorter hold is
/// charged with a probability in proportion to its length, and a longer one always.
const BRIEF: u64 = 8_000;
/// After a lock's waiters have timed out, its record stays until the holder unlocks. That may never
/// happen, so a bucket keeps at most this many records for which no thread waits.
const MOST_LEFT_OVER: usize = 4;

/// [`want_every_unlock`] sets this bit in every entry of `COUNTS`.
const EVERY_UNLOCK: u32 = 1 << 31;

/// How many records each bucket has. Every unlock reads this, so it is stored apart from the
/// buckets, which waiters write to.
static COUNTS: [AtomicU32; 1 << BUCKET_BITS] = [const { AtomicU32::new(0) }; _];
static BUCKETS: [Bucket; 1 << BUCKET_BITS] = [const { Bucket::new() }; _];

#[repr(align(64))]
struct Bucket {
    records: Mutex<Vec<Record>>,
    /// The address of the lock whose sum was last taken from this bucket, and in `last_taken` when.
    /// Both are only hints, for the `BRIEF` rule.
    last_taker: AtomicUsize,
    last_taken: AtomicU64,
}

impl Bucket {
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
    /// How many threads are waiting, and so how fast the sum grows. A sampled spinner counts as
    /// several.
    waiters: u64,
    /// How many more threads count as waiting until the next unlock: those that a condvar has
    /// notified, but that stay asleep until then.
    notified: u64,
    /// The time up to which `uncharged` has been summed.
    as_of: Moment,
    /// The sum: the waiting that no holder has been charged for yet.
    uncharged: Cost,
    /// Whether some of `uncharged` is from a waiter that has timed out.
    has_timed_out: bool,
}

#[inline]
fn bucket(address: usize) -> usize {
    ((address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - BUCKET_BITS)) as usize
}

/// Whether an unlock of the lock at `address` may have anything to do for the profile.
#[inline]
pub(crate) fn may_be_wanted(address: usize) -> bool {
    COUNTS[bucket(address)].load(Relaxed) != 0
}

/// Makes [`may_be_wanted`] true for every lock. Stall reports need to see every unlock, and this
/// spares the unlock's fast path a second test for them.
pub(super) fn want_every_unlock() {
    COUNTS.iter().for_each(|count| _ = count.fetch_or(EVERY_UNLOCK, Relaxed));
}

/// Brings the sum in the lock's record up to `now`, and applies `change`. It creates the record if
/// there is none, and removes it if it then has no waiters and no uncharged time.
fn change<R>(address: usize, now: Moment, change: impl FnOnce(&mut Record) -> R) -> R {
    let mut records = lock(&BUCKETS[bucket(address)].records);
    let before = records.len();
    let new = || Record {
        address,
        waiters: 0,
        notified: 0,
        as_of: now,
        uncharged: Cost::default(),
        has_timed_out: false,
    };
    let index = records.iter().position(|record| record.address == address);
    let mut record = index.map_or_else(new, |index| records.remove(index));
    let waited = now.since(record.as_of);
    record.uncharged.nanos = record
        .uncharged
        .nanos
        .saturating_add(waited.saturating_mul(record.waiters + record.notified));
    record.as_of.0 += waited;
    let result = change(&mut record);
    if record.waiters + record.notified > 0 || record.uncharged.nanos > 0 {
        records.push(record);
    }
    let left_over =
        || records.iter().enumerate().filter(|(_, record)| record.waiters + record.notified == 0);
    if let Some((oldest, _)) = left_over().next().filter(|_| left_over().count() > MOST_LEFT_OVER) {
        records.remove(oldest);
    }
    if records.len() != before {
        COUNTS[bucket(address)].fetch_add(records.len().wrapping_sub(before) as u32, Relaxed);
    }
    result
}

/// Changes the weight of a wait (how many waiters it counts as) from `old` to `new`, with effect
/// from its start at `began`.
pub(super) fn reweigh(address: usize, began: Moment, now: Moment, [old, new]: [u64; 2]) {
    // Exempt the next unlock from the `BRIEF` rule: it may be the only one during this wait.
    BUCKETS[bucket(address)].last_taker.store(0, Relaxed);
    change(address, now, |record| {
        let Cost { waits, nanos } = record.uncharged;
        record.waiters = record.waiters + new - old;
        record.uncharged.waits = (waits + new).saturating_sub(old);
        record.uncharged.nanos =
            (nanos + new * now.since(began)).saturating_sub(old * now.since(began));
    });
}

/// Ends a wait of that `weight`, which has timed out. The holder is still to be charged for it.
pub(super) fn give_up(address: usize, now: Moment, weight: u64) {
    change(address, now, |record| {
        (record.waiters, record.has_timed_out) = (record.waiters - weight, true);
    });
}

/// Ends a wait of that `weight`, which has got its lock. If no other thread waits, the time since
/// the last unlock is no holder's fault, and is discarded.
///
/// The exception is after a timeout. A reader also gets in when the writer ahead of it times out.
/// The readers that kept both of them waiting have then yet to unlock, and to be charged.
pub(super) fn acquire(address: usize, now: Moment, weight: u64) {
    change(address, now, |record| {
        (record.waiters, record.notified) = (record.waiters - weight, 0);
        if record.waiters == 0 && !record.has_timed_out {
            record.uncharged = Cost::default();
        }
    });
}

/// Begins the wait of a thread that a condvar has notified, and that the next unlock will wake.
pub(super) fn notify(address: usize, now: Moment) {
    // Exempt that unlock from the `BRIEF` rule, since it must end this wait.
    BUCKETS[bucket(address)].last_taker.store(0, Relaxed);
    change(address, now, |record| {
        (record.notified, record.uncharged.waits) =
            (record.notified + 1, record.uncharged.waits + 1);
    });
}

/// Ends a wait that [`notify`] began, if the waiter's timeout wakes it before the unlock.
pub(super) fn wake_early(address: usize, now: Moment) {
    change(address, now, |record| record.notified = record.notified.saturating_sub(1));
}

/// Takes the lock's sum, for the holder that is unlocking. It may return `None` if there is nothing
/// to take, and does if the `BRIEF` rule leaves the sum to a later unlock.
pub(crate) fn take(address: usize) -> Option<Cost> {
    if COUNTS[bucket(address)].load(Relaxed) == EVERY_UNLOCK {
        return None;
    }
    let (Bucket { last_taker, last_taken, .. }, now) = (&BUCKETS[bucket(address)], Moment::now());
    if last_taker.load(Relaxed) == address && now.since(Moment(last_taken.load(Relaxed))) < BRIEF {
        return None;
    }
    change(address, now, |record| {
        last_taker.store(address, Relaxed);
        last_taken.store(now.0, Relaxed);
        (record.notified, record.has_timed_out) = (0, false);
        Some(std::mem::take(&mut record.uncharged))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn locks_whose_waiters_gave_up_and_that_are_never_unlocked_take_bounded_room() {
        let still_awaited = 4;
        notify(still_awaited, Moment(0));
        for address in (0..100_000).map(|index| 8 * index) {
            reweigh(address, Moment(0), Moment(1), [0, 1]);
            give_up(address, Moment(2), 1);
        }
        assert_eq!(take(still_awaited).map(|cost| cost.waits), Some(1));
        assert!(BUCKETS.iter().all(|bucket| lock(&bucket.records).len() <= MOST_LEFT_OVER));
        assert_eq!(take(8 * 99_999).map(|cost| (cost.waits, cost.nanos)), Some((1, 2)));
    }
}
