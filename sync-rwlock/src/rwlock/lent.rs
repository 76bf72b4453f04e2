//! What the map and parking_lot 0.12's face need of the rwlock, beyond lock_api.

use sync_raw::internal::hooks::{Mode, Wait};
use sync_raw::internal::wait::Deadline;

use super::raw::RawRwLock;
use super::state::{self, Read};

/// The read that parking_lot 0.12 calls recursive. It ends as a plain one does.
#[inline]
#[track_caller]
pub fn read_recursive(lock: &RawRwLock, wait: Wait, deadline: impl FnOnce() -> Deadline) -> bool {
    lock.tag.check_order(Mode::Recursive, wait);
    let holds = lock.attempt_read(Read::Recursive)
        || lock.tag.wait(Mode::Shared, wait, || lock.wait_to_read_as(Read::Recursive, deadline()));
    lock.tag.adopt(Mode::Shared, holds)
}

/// The same, without waiting.
#[inline]
#[track_caller]
pub fn try_read_recursive(lock: &RawRwLock) -> bool {
    lock.tag.adopt(Mode::Shared, lock.try_read_as(Read::Recursive))
}

/// A read that passes waiting writers only if it `may_pass`, which is asked only if it cannot enter
/// at once.
#[inline]
#[track_caller]
pub fn read_recursive_if(lock: &RawRwLock, may_pass: impl FnOnce() -> bool) {
    let wait = || lock.wait_to_read_as(kind(may_pass), Deadline::NEVER);
    lock.tag.check_order(Mode::Recursive, Wait::Unlimited);
    let holds =
        lock.attempt_read(Read::Plain) || lock.tag.wait(Mode::Shared, Wait::Unlimited, wait);
    lock.tag.adopt(Mode::Shared, holds);
}

/// The same, without waiting.
#[inline]
#[track_caller]
pub fn try_read_recursive_if(lock: &RawRwLock, may_pass: impl FnOnce() -> bool) -> bool {
    let holds = lock.attempt_read(Read::Plain) || lock.try_read_slowly(kind(may_pass));
    lock.tag.adopt(Mode::Shared, holds)
}

#[cold]
fn kind(may_pass: impl FnOnce() -> bool) -> Read {
    if may_pass() { Read::Recursive } else { Read::Plain }
}

/// Locks for writing, and returns whether another thread was in the way.
#[inline]
#[track_caller]
pub fn write_noting_collision(lock: &RawRwLock) -> bool {
    let mut has_collided = false;
    let wait = || {
        has_collided = true;
        lock.wait_to_take(state::Mode::Write, Deadline::NEVER)
    };
    lock.tag.acquire(Mode::Exclusive, Wait::Unlimited, || lock.attempt(state::Mode::Write), wait);
    has_collided
}

/// Makes the diagnostics forget a hold of this thread, which any thread may then [`attach`] and end.
#[inline]
pub fn detach(lock: &RawRwLock, mode: Mode) {
    lock.tag.release(mode);
}

/// Makes a detached hold this thread's.
#[inline]
pub fn attach(lock: &RawRwLock, mode: Mode) {
    lock.tag.adopt(mode, true);
}
