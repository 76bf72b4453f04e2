//! The counts that make a row of slots a queue.
//!
//! An end copies a message and then commits with one store. A process that dies before the store has
//! done nothing, and one that dies after it has done everything but wake the other end, whose
//! [`SharedEventCount`] looks again by itself. So there is never anything to repair.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::internal::const_fn;
use sync_raw::internal::sys::atomic::AtomicU64;
use sync_raw::internal::wait::SharedEventCount;

/// The sending or the receiving end. One thread at a time may advance it.
#[derive(Debug)]
#[repr(C)]
pub struct End {
    /// How many messages have passed this end.
    count: AtomicU64,
    /// The other end waits on this. Fire it after advancing.
    pub advanced: SharedEventCount,
}

impl End {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "in shared memory it starts as zeroes")]
        pub const fn new() -> Self {
            Self { count: AtomicU64::new(0), advanced: SharedEventCount::new() }
        }
    }

    pub fn count(&self) -> u64 {
        // Acquire pairs with the Release in `advance`.
        self.count.load(Acquire)
    }

    /// Whether this end is less than `lead` ahead of `other`. A sender's lead is the capacity, and a
    /// receiver's is 0.
    pub fn can_advance(&self, other: &Self, lead: u64) -> bool {
        self.count() != other.count().wrapping_add(lead)
    }

    /// Calls `copy` with the number of the next message, if this end can advance, and commits.
    pub fn advance<R>(&self, other: &Self, lead: u64, copy: impl FnOnce(u64) -> R) -> Option<R> {
        self.can_advance(other, lead).then(|| {
            let number = self.count.load(Relaxed);
            let result = copy(number);
            self.count.store(number.wrapping_add(1), Release);
            result
        })
    }
}
