//! The two counters that turn an array of ring cells into a queue. Message `n` is in cell
//! `n % capacity`.
//!
//! A sender or receiver copies a message, and then commits with a single store to its end's
//! counter. If its process dies before that store, the operation has had no effect. If it dies
//! after the store, only the wake-up of the other end is missing, and waiters on a
//! [`SharedEventCount`] make up for that by waking periodically to check. So a death never leaves
//! anything to repair.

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
    /// Threads at the other end wait on this. Notify it after advancing.
    pub advanced: SharedEventCount,
}

impl End {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "in shared memory it starts as zeroes")]
        pub const fn new() -> Self {
            Self { count: AtomicU64::new(0), advanced: SharedEventCount::new() }
        }
    }

    /// How many messages have been sent, or received, at this end.
    pub fn count(&self) -> u64 {
        // Acquire pairs with the Release in `advance`. So a receiver sees the message that was
        // written, and a sender reuses a cell only after it has been read.
        self.count.load(Acquire)
    }

    /// Whether this end's count is less than `other`'s count plus `lead`. For the sending end,
    /// `lead` is the capacity, and true means that there is room. For the receiving end, `lead` is
    /// 0, and true means that there is a message.
    pub fn can_advance(&self, other: &Self, lead: u64) -> bool {
        self.count() != other.count().wrapping_add(lead)
    }

    /// If this end can advance, calls `copy` with the sequence number of the next message, and then
    /// commits by incrementing the count. Otherwise returns `None`.
    pub fn advance<R>(&self, other: &Self, lead: u64, copy: impl FnOnce(u64) -> R) -> Option<R> {
        self.can_advance(other, lead).then(|| {
            let number = self.count.load(Relaxed);
            let result = copy(number);
            self.count.store(number.wrapping_add(1), Release);
            result
        })
    }
}
