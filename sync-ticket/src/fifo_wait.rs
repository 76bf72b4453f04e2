//! How to wait in a first-come, first-served queue when there may be more threads than CPUs.
//!
//! A lock that serves in order stalls whenever the next waiter is not running. With more threads
//! than CPUs, every acquisition soon costs several context switches: each thread rejoins the queue
//! right after it unlocks, and then yields while it is queued, so the queue stays full of threads
//! that are not running.
//!
//! To prevent that, a waiter counts the yields that really gave its CPU to another thread
//! ([`Switches`]). If there were any, it yields again just after it unlocks, when it is not in the
//! queue, until the queue is empty or it reaches a limit ([`DeferredYields`]). The queue then
//! shrinks to the threads that are running. The order of service does not change.

use std::ops::Add;
use std::sync::atomic::Ordering::Relaxed;

use sync_raw::internal::sys::atomic::AtomicU32;
use sync_raw::internal::wait::{self, Deadline, times};
use sync_raw::internal::{const_fn, sys};

/// A waiter's position in the queue, which decides how long it spins before it yields.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    /// The waiter gets the lock next, or holds it. A yield could leave the lock idle, so it spins
    /// for longer.
    Next,
    /// Other waiters are ahead. A yield does not delay the lock, and may let one of them run.
    Behind,
}

/// How many of a waiter's yields took so long that another thread must have run.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[must_use]
pub(crate) struct Switches(u32);

impl Add for Switches {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

/// Spins, and then yields between checks, until `is_done` returns true.
#[inline]
pub(crate) fn wait_until(place: Place, mut is_done: impl FnMut() -> bool) -> Switches {
    let is_soon_done = match place {
        Place::Next => wait::spin(times::BRIEF_SPIN, Deadline::NEVER, &mut is_done),
        Place::Behind => wait::spin(times::ROUND_TRIP, Deadline::NEVER, &mut is_done),
    };
    let mut switches = Switches(0);
    if !is_soon_done {
        while !is_done() {
            sync_raw::internal::hooks::about_to_block();
            let before = sys::now();
            sys::yield_now();
            if sys::now() - before > times::BRIEF_SPIN {
                switches = switches + Switches(1);
            } else if wait::spin(times::BRIEF_SPIN, Deadline::NEVER, &mut is_done) {
                // The yield returned quickly, so no other thread wanted the CPU. Spinning before
                // the next yield lets a waiter with a core to itself see the unlock at once.
                break;
            }
        }
    }
    switches
}

/// How many times the holder may yield after it unlocks. Only the holder accesses the count, so the
/// lock orders all accesses and `Relaxed` is enough.
#[derive(Debug)]
pub(crate) struct DeferredYields(AtomicU32);

impl DeferredYields {
    /// The queue is about as long as it was when the holder waited, and moves about as fast. So
    /// twice as many yields as that wait had context switches are enough for the queue to empty.
    /// `MOST_YIELDS` is the cap for a wait that was long for another reason.
    const YIELDS_PER_SWITCH: u32 = 2;
    const MOST_YIELDS: u32 = 256;

    const_fn! {
        pub(crate) const fn new() -> Self {
            Self(AtomicU32::new(0))
        }
    }

    /// Sets the count from the wait that has just ended. The caller must hold the lock.
    #[inline]
    pub(crate) fn record(&self, Switches(switches): Switches) {
        if switches > 0 {
            self.0.store(
                switches.saturating_mul(Self::YIELDS_PER_SWITCH).min(Self::MOST_YIELDS),
                Relaxed,
            );
        }
    }

    /// Calls `unlock`. Then yields for as long as `has_waiters` returns true, up to the recorded
    /// number of times.
    #[inline]
    pub(crate) fn unlock_with(&self, unlock: impl FnOnce(), has_waiters: impl Fn() -> bool) {
        match self.0.load(Relaxed) {
            0 => unlock(),
            yields => self.unlock_and_yield(yields, unlock, has_waiters),
        }
    }

    #[cold]
    fn unlock_and_yield(&self, yields: u32, unlock: impl FnOnce(), has_waiters: impl Fn() -> bool) {
        self.0.store(0, Relaxed);
        unlock();
        (0..yields).take_while(|_| has_waiters()).for_each(|_| sys::yield_now());
    }
}
