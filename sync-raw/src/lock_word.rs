//! A lock word that is taken by one atomic instruction, and released by a plain store.

use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::const_fn;
use crate::sys::atomic::AtomicU32;

const FREE: u32 = 0;
const HELD: u32 = 1;

/// A held-or-free flag with no waiting of its own. The test-and-set locks and `FairMutex` are built
/// on it.
pub struct LockWord {
    held: AtomicU32,
}

impl LockWord {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self { held: AtomicU32::new(FREE) }
        }
    }

    #[inline]
    pub fn is_held(&self) -> bool {
        self.held.load(Relaxed) == HELD
    }

    #[inline]
    pub fn try_acquire(&self) -> bool {
        // Acquire pairs with the Release in `release`.
        self.held.compare_exchange(FREE, HELD, Acquire, Relaxed).is_ok()
    }

    /// Like `try_acquire`, but loads first. If the lock is held it writes nothing, and so does not
    /// take the cache line for itself.
    #[inline]
    pub fn test_and_acquire(&self) -> bool {
        !self.is_held() && self.try_acquire()
    }

    /// Unlocks. Only the holder may call this.
    #[inline]
    pub fn release(&self) {
        self.held.store(FREE, Release);
    }
}

impl fmt::Debug for LockWord {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_held() { "held" } else { "free" })
    }
}
