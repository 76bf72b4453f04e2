//! What the map and parking_lot 0.12's face need of the rwlock, beyond lock_api.

use sync_raw::internal::hooks::{Mode, Wait};
use sync_raw::internal::wait::Deadline;

use super::{Rank, RawRwLock};

/// A read that passes waiting writers only if it `may_pass`, which is asked only if it cannot enter
/// at once. It ends as a plain one does.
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

/// The same, without waiting.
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

/// Locks for writing, and returns whether another thread was in the way, or readers had met often enough to bias it.
#[inline]
#[track_caller]
pub fn write_noting_collision(raw: &RawRwLock) -> bool {
    let mut has_collided = false;
    let wait = || {
        has_collided = true;
        raw.lock.wait(Mode::Exclusive, Deadline::NEVER)
    };
    raw.tag.acquire(Mode::Exclusive, Wait::Unlimited, || raw.lock.attempt(Mode::Exclusive), wait);
    has_collided
}

/// Makes the checks for deadlocks forget a hold of this thread, which any thread may then [`attach`] and end.
#[inline]
pub fn detach(raw: &RawRwLock, mode: Mode) {
    raw.tag.detach(mode);
}

/// Makes a detached hold this thread's.
#[inline]
pub fn attach(raw: &RawRwLock, mode: Mode) {
    raw.tag.attach(mode);
}
