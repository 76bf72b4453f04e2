//! What the concurrent map and the parking_lot 0.12 compatibility crate need from the rwlock,
//! beyond lock_api's traits.

use sync_raw::internal::hooks::{Mode, Wait};
use sync_raw::internal::wait::Deadline;

use super::{Rank, RawRwLock};

/// Takes a read lock, and returns false if the `deadline` passes first. The read passes waiting
/// writers, as a recursive one does, only if `may_pass` returns true. `may_pass` is called only if
/// the first attempt fails. Unlock it as a plain read.
#[inline]
#[track_caller]
pub fn read_recursive_if(
    raw: &RawRwLock,
    may_pass: impl FnOnce() -> bool,
    wait: Wait,
    deadline: impl FnOnce() -> Deadline,
) -> bool {
    raw.tag.check_order(Mode::Recursive, wait);
    let waiting = || raw.lock.wait(mode(may_pass), deadline());
    let holds = raw.lock.attempt(Mode::Shared) || raw.tag.wait(Mode::Shared, wait, waiting);
    raw.tag.adopt(Mode::Shared, holds)
}

/// [`read_recursive_if`] without waiting.
#[inline]
#[track_caller]
pub fn try_read_recursive_if(raw: &RawRwLock, may_pass: impl FnOnce() -> bool) -> bool {
    let holds =
        raw.lock.attempt(Mode::Shared) || raw.lock.enter_past_stall(mode(may_pass), Rank::Newcomer);
    raw.tag.adopt(Mode::Shared, holds)
}

#[cold]
fn mode(may_pass: impl FnOnce() -> bool) -> Mode {
    if may_pass() { Mode::Recursive } else { Mode::Shared }
}

/// Locks for writing, and returns whether the first attempt failed: another thread was in the way,
/// or reads had overlapped often enough to bias the lock.
#[inline]
#[track_caller]
pub fn write_reporting_contention(raw: &RawRwLock) -> bool {
    let mut has_collided = false;
    let wait = || {
        has_collided = true;
        raw.lock.wait(Mode::Exclusive, Deadline::NEVER)
    };
    raw.tag.acquire(Mode::Exclusive, Wait::Unlimited, || raw.lock.attempt(Mode::Exclusive), wait);
    has_collided
}

/// Makes the deadlock diagnostics forget that this thread holds the lock. Any thread may then
/// [`attach`] the hold and unlock it.
#[inline]
pub fn detach(raw: &RawRwLock, mode: Mode) {
    raw.tag.detach(mode);
}

/// Tells the deadlock diagnostics that a detached hold now belongs to this thread.
#[inline]
pub fn attach(raw: &RawRwLock, mode: Mode) {
    raw.tag.attach(mode);
}
