//! For callers that decide at each read whether it may pass a waiting writer.

use sync_raw::internal::hooks::{Mode, Wait};
use sync_raw::internal::wait::Deadline;

use super::raw::RawRwLock;
use super::state::Read;

/// Whether a writer holds `lock` or holds back readers.
#[inline]
pub fn is_wanted_by_writer<const RECURSIVE: bool>(lock: &RawRwLock<RECURSIVE>) -> bool {
    lock.is_wanted_by_writer()
}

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
