//! The locks that the calling thread holds.

use std::cell::RefCell;
#[cfg(feature = "lock_order")]
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::hooks::Mode;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LockId(pub(crate) u64);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Hold {
    pub(crate) lock: LockId,
    pub(crate) mode: Mode,
    #[cfg(feature = "lock_order")]
    pub(crate) site: &'static Location<'static>,
}

const UNASSIGNED: u64 = 0;

/// An id that is drawn on first use, so that locks can be constants. None is ever reused.
#[derive(Debug)]
pub(crate) struct LateId(AtomicU64);

impl LateId {
    pub(crate) const fn new() -> Self {
        Self(AtomicU64::new(UNASSIGNED))
    }

    #[inline]
    pub(crate) fn get(&self) -> LockId {
        match self.0.load(Relaxed) {
            UNASSIGNED => self.assign(),
            id => LockId(id),
        }
    }

    #[cold]
    fn assign(&self) -> LockId {
        static NEXT: AtomicU64 = AtomicU64::new(UNASSIGNED + 1);
        let own = NEXT.fetch_add(1, Relaxed);
        LockId(self.0.compare_exchange(UNASSIGNED, own, Relaxed, Relaxed).err().unwrap_or(own))
    }

    #[inline]
    #[track_caller]
    pub(crate) fn hold(&self, mode: Mode) -> Hold {
        Hold {
            lock: self.get(),
            mode,
            #[cfg(feature = "lock_order")]
            site: crate::site::caller(),
        }
    }
}

#[cfg(feature = "lock_order")]
impl Drop for LateId {
    fn drop(&mut self) {
        let lock = LockId(*self.0.get_mut());
        if lock.0 != UNASSIGNED {
            // A guard may have been leaked.
            with(|held| held.retain(|hold| hold.lock != lock));
            crate::lock_order::forget(lock);
        }
    }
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
