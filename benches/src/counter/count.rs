//! Counters that many threads add to.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use sync_kit::collections::SloppyCounter;

/// A count that threads share.
pub trait Count: Sync {
    fn increment(&self);

    /// Exact once the adders have stopped.
    fn total(&self) -> u64;
}

impl Count for SloppyCounter {
    #[inline]
    fn increment(&self) {
        self.add(1);
    }

    fn total(&self) -> u64 {
        self.sum().cast_unsigned()
    }
}

impl Count for AtomicU64 {
    #[inline]
    fn increment(&self) {
        self.fetch_add(1, Relaxed);
    }

    fn total(&self) -> u64 {
        self.load(Relaxed)
    }
}

impl Count for Mutex<u64> {
    #[inline]
    fn increment(&self) {
        *self.lock() += 1;
    }

    fn total(&self) -> u64 {
        *self.lock()
    }
}
