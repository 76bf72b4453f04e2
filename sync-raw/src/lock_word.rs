//! A lock word that is cheap to release, and the way to spin for it.
//!
//! | field  | written by                     | meaning                                         |
//! |--------|--------------------------------|-------------------------------------------------|
//! | `held` | whoever acquires; `release`    | `HELD` or `FREE`                                |
//! | `releases` | the holder, just before release | counts them and wraps; only ever a hint    |

use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::const_fn;
use crate::sys::advisory;
use crate::sys::atomic::AtomicU16;
use crate::wait::{self, Crowd, Deadline, Idling};

const FREE: u16 = 0;
const HELD: u16 = 1;

/// The part that the test-and-set locks and the fair mutex have in common.
#[repr(C, align(4))]
pub struct LockWord {
    held: AtomicU16,
    /// Nothing depends on its value, so loom need not explore it.
    releases: advisory::AtomicU16,
}

impl LockWord {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self { held: AtomicU16::new(FREE), releases: advisory::AtomicU16::new(0) }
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

    /// Leaves the cache line shared if the lock is held.
    #[inline]
    pub fn test_and_acquire(&self) -> bool {
        !self.is_held() && self.try_acquire()
    }

    /// For the holder alone.
    #[inline]
    pub fn release(&self) {
        self.releases.store(self.releases.load(Relaxed).wrapping_add(1), Relaxed);
        self.held.store(FREE, Release);
    }

    /// Repeats `attempt` for as long as that is likely to pay.
    #[inline]
    pub fn spin(
        &self,
        idling: Idling,
        deadline: Deadline,
        mut attempt: impl FnMut(&Self) -> bool,
    ) -> bool {
        let releases = || self.releases.load(Relaxed) as u8;
        wait::for_busy_lock(Crowd::around(self, idling), deadline, releases, |_| attempt(self))
    }
}

impl fmt::Debug for LockWord {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_held() { "held" } else { "free" })
    }
}
