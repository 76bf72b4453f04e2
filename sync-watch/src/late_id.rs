//! A lock's identity, from its first use to its drop.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::held::{Hold, LockId};
use crate::mode::Mode;

const UNASSIGNED: u64 = 0;

/// An id that is assigned on first use, so that a lock's constructor can be `const`. No id is ever
/// reused.
#[derive(Debug)]
pub(crate) struct LateId(AtomicU64, #[cfg(feature = "lock_order")] crate::class::LateClass);

impl LateId {
    pub(crate) const fn new() -> Self {
        Self(
            AtomicU64::new(UNASSIGNED),
            #[cfg(feature = "lock_order")]
            crate::class::LateClass::new(),
        )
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
        let LockId(own) = LockId::fresh();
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
            #[cfg(feature = "lock_order")]
            class: self.1.get(),
        }
    }

    #[cfg(feature = "lock_classes")]
    #[inline]
    pub(crate) fn classify(&self, name: &'static str) {
        if self.1.get().is_none() {
            self.1.set(name);
        }
    }
}

#[cfg(feature = "lock_order")]
impl Drop for LateId {
    fn drop(&mut self) {
        let lock = LockId(*self.0.get_mut());
        if lock.0 != UNASSIGNED {
            // If a guard was leaked, the lock is still in this thread's list of held locks.
            crate::held::with(|held| held.retain(|hold| hold.lock != lock));
            crate::lock_order::forget(lock);
        }
    }
}
