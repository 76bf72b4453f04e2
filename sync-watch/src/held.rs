//! The locks that the calling thread holds.

use std::cell::RefCell;
#[cfg(feature = "lock_order")]
use std::panic::Location;

use crate::mode::Mode;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LockId(pub(crate) u64);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Hold {
    pub(crate) lock: LockId,
    pub(crate) mode: Mode,
    #[cfg(feature = "lock_order")]
    pub(crate) site: &'static Location<'static>,
}

thread_local! {
    static HELD: RefCell<Vec<Hold>> = const { RefCell::new(Vec::new()) };
}

/// Gives `None` late in a thread's end, when its locks go unwatched.
#[inline]
pub(crate) fn with<R>(look: impl FnOnce(&mut Vec<Hold>) -> R) -> Option<R> {
    HELD.try_with(|held| look(&mut held.borrow_mut())).ok()
}

#[inline]
pub(crate) fn push(hold: Hold) {
    with(|held| held.push(hold));
}

#[inline]
pub(crate) fn remove(lock: LockId, mode: Mode) {
    with(|held| match held.iter().rposition(|hold| hold.lock == lock && hold.mode == mode) {
        Some(index) if index + 1 == held.len() => held.pop(),
        index => index.map(|index| held.remove(index)),
    });
}
