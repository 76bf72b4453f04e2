//! A counter that trades freshness for speed, and grows as Java's `LongAdder` does.
//!
//! A *thread slot* is a local count that only one thread writes, so adding to it needs no atomic
//! read-modify-write. When a slot reaches the threshold, its thread moves it to the global count.
//! Slots belong to thread indices, which are reused: what an exiting thread leaves in its slot
//! stays there for the next thread with that index.
//!
//! A counter has two states:
//!
//! - At first it is one cache line, with a single slot that the first thread to add claims. Other
//!   threads add to the global count atomically.
//! - When that proves costly (see [`CONTENDED`] and [`STREAK`]), one of those threads *spreads* the
//!   counter, for good. It allocates a cache line for each thread's slot, and another for the
//!   global count.
//!
//! A thread may still add to the first line's counts just after another has spread the counter.
//! Nothing is lost, because spreading moves no count, and readers always include the first line.
//! The counts publish no other data, so all accesses to them are `Relaxed`.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, ptr};

use crossbeam_utils::CachePadded;
use sync_raw::internal::sys::atomic::{AtomicI64, AtomicU32, AtomicUsize};
use sync_raw::internal::thread::{LateBox, PerThread, Token};
use sync_raw::internal::{const_fn, sys};

const UNCLAIMED: usize = 1;

/// What an add to the first global count adds to `contention` if it collided with another thread's
/// add. One that did not collide subtracts 1.
const COLLISION: u32 = 64;
/// The value of `contention` at which the counter spreads. It is reached if, over time, more than
/// one add in 64 collides.
const CONTENDED: u32 = (sys::long_run(32) as u32 - 1) * COLLISION;
/// The counter also spreads when one thread has added to it this many times without a slot, with no
/// such add to another counter in between.
const STREAK: u32 = sys::long_run(16_384) as u32;

sys::thread_local! {
    /// The address of the counter to which this thread last added without a slot, and how many
    /// times in a row it has done so.
    static LAST: Cell<(usize, u32)> = const { Cell::new((0, 0)) };
}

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
/// It takes 64 bytes, so a table of many counters is small. It allocates only if threads keep
/// adding at the same moment, or if a second thread adds many times in a row: then, on x86-64,
/// 4 KiB for each 32 threads that are alive at once.
///
/// A thread that exits leaves its local count to a later thread.
/// Threads beyond 512, and late thread-local destructors, add straight to the global count. Counts
/// wrap on overflow. Do not add from a signal handler or from a global allocator.
#[repr(align(64))]
pub struct SloppyCounter {
    /// The [`Token`] (which identifies a thread index) of the thread that owns `slot`, or
    /// `UNCLAIMED`. It is set once.
    owner: AtomicUsize,
    slot: AtomicI64,
    global: AtomicI64,
    threshold: u64,
    contention: AtomicU32,
    spread: LateBox<Spread>,
}

struct Spread {
    /// The global count is this plus `SloppyCounter::global`. New adds go here, so that the
    /// counter's first cache line is only read from now on.
    global: CachePadded<AtomicI64>,
    slots: PerThread<AtomicI64>,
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
            Self {
                owner: AtomicUsize::new(UNCLAIMED),
                slot: AtomicI64::new(0),
                global: AtomicI64::new(0),
                threshold: threshold.unsigned_abs(),
                contention: AtomicU32::new(0),
                spread: LateBox::new(),
            }
        }
    }

    /// Adds `amount`, which may be negative.
    #[inline]
    pub fn add(&self, amount: i64) {
        let own = match self.spread.get() {
            Some(spread) => spread.slots.get().map(|slot| (slot, &*spread.global)),
            None => (self.owner.load(Relaxed) == Token::current().get())
                .then_some((&self.slot, &self.global)),
        };
        match own {
            Some((slot, global)) => self.add_to(slot, global, amount),
            None => self.add_without_slot(amount),
        }
    }

    /// The global count, without reading the threads' local counts. It is off by less than the
    /// threshold times the number of threads. That number is the most that have been alive at once,
    /// counting only threads that have used any counter, `Rcu` or `ShardedRwLock`.
    #[inline]
    pub fn get(&self) -> i64 {
        // After spreading, the first slot's owner uses a new slot, and never empties the first.
        // Include the first, or that thread's share of the error could be twice the threshold.
        let rest =
            |spread: &Spread| spread.global.load(Relaxed).wrapping_add(self.slot.load(Relaxed));
        self.global.load(Relaxed).wrapping_add(self.spread.get().map_or(0, rest))
    }

    /// The global count plus all local ones. It is exact if every add happened before this call. A
    /// concurrent add can make it wrong by the amount that it is moving from a local count to the
    /// global one.
    pub fn sum(&self) -> i64 {
        let slots = self.spread.get().into_iter().flat_map(|spread| spread.slots.used());
        let globals =
            self.spread.get().map(|spread| &*spread.global).into_iter().chain([&self.global]);
        slots
            .chain([&self.slot])
            .chain(globals)
            .fold(0_i64, |sum, slot| sum.wrapping_add(slot.load(Relaxed)))
    }

    #[inline]
    fn add_to(&self, slot: &AtomicI64, global: &AtomicI64, amount: i64) {
        let count = slot.load(Relaxed).wrapping_add(amount);
        if count.unsigned_abs() < self.threshold {
            slot.store(count, Relaxed);
        } else {
            slot.store(0, Relaxed);
            global.fetch_add(count, Relaxed);
        }
    }

    #[cold]
    fn add_without_slot(&self, amount: i64) {
        match self.spread.get() {
            Some(spread) => match spread.slots.get_or_insert(|| AtomicI64::new(0)) {
                Some(slot) => self.add_to(slot, &spread.global, amount),
                None => _ = spread.global.fetch_add(amount, Relaxed),
            },
            None if self.claim_slot() => self.add_to(&self.slot, &self.global, amount),
            None => self.add_to_global(amount),
        }
    }

    fn claim_slot(&self) -> bool {
        let claim = |own: Token| {
            self.owner.compare_exchange(UNCLAIMED, own.get(), Relaxed, Relaxed).is_ok()
        };
        self.owner.load(Relaxed) == UNCLAIMED && Token::current_or_new().is_some_and(claim)
    }

    /// Adds to the first global count, and spreads the counter if it is time to. The add has
    /// collided with another thread's if `global` or `slot` changes while it runs. An add that has
    /// not collided may overwrite another's update of `contention`, which affects only when the counter spreads.
    fn add_to_global(&self, amount: i64) {
        let before = [&self.global, &self.slot].map(|count| count.load(Relaxed));
        let has_collided =
            [self.global.fetch_add(amount, Relaxed), self.slot.load(Relaxed)] != before;
        let contention = if has_collided {
            // With a load and a store, many cores would overwrite each other's collisions.
            self.contention.fetch_add(COLLISION, Relaxed).saturating_add(COLLISION)
        } else {
            let lower = self.contention.load(Relaxed).saturating_sub(1);
            self.contention.store(lower, Relaxed);
            lower
        };
        let address = ptr::from_ref(self).addr();
        let streak = |last: &Cell<(usize, u32)>| {
            last.update(|(counter, adds)| {
                (address, if counter == address { adds % STREAK + 1 } else { 1 })
            });
            last.get().1
        };
        if contention >= CONTENDED || LAST.try_with(streak).is_ok_and(|adds| adds == STREAK) {
            let global = CachePadded::new(AtomicI64::new(0));
            self.spread.get_or_fill(|| Spread { global, slots: PerThread::new() });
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
