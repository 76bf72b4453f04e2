//! Spinning for a lock that prefers writers.
//!
//! There a writer that sleeps keeps all readers out until it has been woken, and sleepers soon form a
//! convoy. For a thread that locks all the time, holds must be short, so a long wait means that a holder has
//! lost its CPU. It yields to that holder, and has no lost time slice to regret, since it has been using
//! its own. Any other thread would only give a time slice away, and sleeps instead.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::account::Account;
use super::crowd::Crowd;
use super::spin::{self, pause};
use super::times::{
    AFTER_BACK_OFF, BACK_OFF, BRIEF_SPIN, LOCK_SLEEP, RWLOCK_CONTENTION, STARVATION, VISIT,
};
use crate::sys;
use crate::wait::Deadline;

/// A thread that has met a writer this often within [`RWLOCK_CONTENTION`] backs off.
const COLLISIONS: u8 = 8;
/// Enough for each of several threads on one CPU to find the lock taken, and yield in its turn.
const YIELDS: u8 = 8;
/// In a crowd a thread tries so many times before it sleeps, since a sleeping writer stops all the rest.
const SLOTS: u8 = 3;
/// More than a thread that mostly sleeps gets between two long waits.
const READS_PER_CREDIT: u16 = 64;
/// Backing off pays only if collisions are more frequent than this.
const READS_PER_COLLISION: u8 = 16;

sys::advisory::thread_local! {
    // Constant and without destructors, so they are usable in allocators and in other destructors.
    static ACCOUNT: Cell<Account> = const { Cell::new(Account::EMPTY) };
    /// Each collision that closely follows another earns one wait by yielding, and so does a run of reads.
    static CREDIT: Cell<u8> = const { Cell::new(0) };
    /// Since the last long wait.
    static READS: Cell<u16> = const { Cell::new(0) };
    /// When this thread will count as a visitor again.
    static REGULAR_UNTIL: Cell<Option<Instant>> = const { Cell::new(None) };
    /// The end of the present window, and the collisions in it so far.
    static RECENT: Cell<Option<(Instant, u8)>> = const { Cell::new(None) };
}

/// Returns whether `attempt` succeeded. If not, it is time to sleep.
#[inline]
pub fn for_rwlock(deadline: Deadline, mut attempt: impl FnMut() -> bool) -> bool {
    sys::CAN_SPIN
        && (spin::spin(BRIEF_SPIN, deadline, &mut attempt)
            || outlast_long_hold(deadline, &mut attempt))
}

/// The same for a thread that has just met a writer, or is one. It backs off from heavy contention, and
/// goes beyond a brief spin only if that then `is_promising`.
#[inline]
pub fn for_busy_rwlock(
    crowd: Crowd,
    is_promising: impl FnOnce() -> bool,
    deadline: Deadline,
    mut attempt: impl FnMut() -> bool,
) -> bool {
    if !sys::CAN_SPIN {
        return false;
    }
    back_off_if_contended(deadline);
    let has_gathered = crowd.has_gathered();
    if !has_gathered && spin::spin_batch(&mut attempt) {
        return true;
    }
    (has_gathered || !crowd.admits_spinner())
        && crowd.in_slots(SLOTS, deadline, || spin::spin_batch(&mut attempt))
        || spin::timed(BRIEF_SPIN, deadline, &mut attempt).0
        || is_promising() && outlast_long_hold(deadline, &mut attempt)
}

fn outlast_long_hold(deadline: Deadline, attempt: &mut dyn FnMut() -> bool) -> bool {
    let earned = u8::try_from(READS.take() / READS_PER_CREDIT).unwrap_or(u8::MAX);
    let credit = CREDIT.get().saturating_add(earned);
    CREDIT.set(credit.saturating_sub(1));
    if credit == 0 {
        let spin = || spin::timed(LOCK_SLEEP - BRIEF_SPIN, deadline, attempt);
        return Account::try_on(&ACCOUNT, LOCK_SLEEP, spin);
    }
    (0..YIELDS).take_while(|_| !deadline.has_passed()).any(|_| {
        sys::yield_now();
        attempt()
    })
}

/// Calls `sleep` with the time at which a reader should ask for a turn.
///
/// Turns leave the lock idle, so readers that sleep all the time are patient. A visitor asks at once: the
/// timer that would wake it to ask can leave it behind a running writer for a whole time slice.
pub fn as_reader<R>(sleep: impl FnOnce(Deadline) -> R) -> R {
    let is_regular = !sys::CAN_SPIN || Some(sys::now()) < REGULAR_UNTIL.get();
    let result = sleep(Deadline::after(if is_regular { STARVATION } else { Duration::ZERO }));
    REGULAR_UNTIL.set(Some(sys::now() + VISIT));
    result
}

/// The lock keeps no count of its holders, so a thread cannot see
/// when the other has finished, and asks for more evidence of contention than a mutex does.
fn back_off_if_contended(deadline: Deadline) {
    let now = sys::now();
    let recent = RECENT.get().filter(|&(end, _)| now < end);
    let (end, count) = recent.unwrap_or((now + RWLOCK_CONTENTION, 0));
    RECENT.set(Some((end, count + 1)));
    CREDIT.set(CREDIT.get().saturating_add(u8::from(recent.is_some())));
    if count >= COLLISIONS {
        pause(BACK_OFF.iter().sum(), deadline);
        RECENT.set(Some((sys::now() + AFTER_BACK_OFF, COLLISIONS - 2)));
    }
}

/// Call once in about so many `reads` that succeed. Collisions that are rare among them are no reason to back
/// off, however fast they come.
#[cold]
pub fn note_reads(reads: u8) {
    let discount = reads / READS_PER_COLLISION;
    RECENT.set(RECENT.get().map(|(end, count)| (end, count.saturating_sub(discount))));
    READS.set(READS.get().saturating_add(reads.into()));
}
