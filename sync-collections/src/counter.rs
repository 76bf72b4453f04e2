//! A counter that trades freshness for speed.
//!
//! Each slot is written only by the thread that has its index, so adding needs no atomic
//! read-modify-write. What a thread leaves in its slot stays there for the next holder.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;
use sync_raw::internal::const_fn;
use sync_raw::internal::sys::atomic::AtomicI64;
use sync_raw::internal::thread::PerThread;

/// A count that threads add to without sharing a cache line.
///
/// Each thread keeps a local count, and moves it to the global one when it reaches a threshold.
///
/// ```
/// # mod sync_kit { pub use sync_collections as collections; }
/// use std::thread;
/// use sync_kit::collections::SloppyCounter;
///
/// static REQUESTS: SloppyCounter = SloppyCounter::new();
///
/// thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| (0..5_000).for_each(|_| REQUESTS.add(1)));
///     }
/// });
/// assert_eq!(REQUESTS.sum(), 20_000);
/// assert!(REQUESTS.get() > 20_000 - 4 * 1_024);
/// ```
///
/// Adds allocate 4 KiB of slots for each 32 threads alive at once. Threads that end pass their slots on.
/// Threads beyond 512, and thread-local destructors, add straight to the global count. Counts wrap on
/// overflow. Do not add from a signal handler or from a global allocator.
pub struct SloppyCounter {
    global: CachePadded<AtomicI64>,
    locals: PerThread<AtomicI64>,
    threshold: u64,
}

impl SloppyCounter {
    const_fn! {
        /// A count of zero, with a threshold of 1,024.
        pub const fn new() -> Self {
            Self::with_threshold(1_024)
        }
    }

    const_fn! {
        /// A count of zero. With a threshold of 1, [`get`](Self::get) never lags.
        ///
        /// # Panics
        ///
        /// If `threshold` is not positive.
        #[track_caller]
        pub const fn with_threshold(threshold: i64) -> Self {
            assert!(threshold > 0, "a SloppyCounter's threshold must be at least 1");
            let threshold = threshold.unsigned_abs();
            Self { global: CachePadded::new(AtomicI64::new(0)), locals: PerThread::new(), threshold }
        }
    }

    /// Adds `amount`, which may be negative.
    #[inline]
    pub fn add(&self, amount: i64) {
        match self.locals.get() {
            Some(local) => self.add_to(local, amount),
            None => self.add_without_slot(amount),
        }
    }

    /// The global count, in one load. It is off by less than the threshold for each slot that has
    /// been used. A thread has a slot from its first add, to any counter, until it ends.
    #[inline]
    pub fn get(&self) -> i64 {
        self.global.load(Relaxed)
    }

    /// The global count and all local ones. It is exact if every add happened before this call. An
    /// add that is under way can throw it off by as much as it is moving.
    pub fn sum(&self) -> i64 {
        self.locals.used().fold(self.get(), |sum, local| sum.wrapping_add(local.load(Relaxed)))
    }

    #[inline]
    fn add_to(&self, local: &AtomicI64, amount: i64) {
        let count = local.load(Relaxed).wrapping_add(amount);
        if count.unsigned_abs() < self.threshold {
            local.store(count, Relaxed);
        } else {
            local.store(0, Relaxed);
            self.global.fetch_add(count, Relaxed);
        }
    }

    #[cold]
    fn add_without_slot(&self, amount: i64) {
        match self.locals.get_or_insert(|| AtomicI64::new(0)) {
            Some(local) => self.add_to(local, amount),
            None => _ = self.global.fetch_add(amount, Relaxed),
        }
    }
}

impl Default for SloppyCounter {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for SloppyCounter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("SloppyCounter")
            .field("sum", &self.sum())
            .field("threshold", &self.threshold)
            .finish()
    }
}
