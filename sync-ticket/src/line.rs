//! How to stand in a line whose members may not all have a CPU.
//!
//! A lock that serves in order stalls whenever the next in line is not running. With more threads
//! than CPUs that soon means several context switches for every acquisition, because each thread
//! rejoins the line at once and then yields from within it. So a thread whose yields really did give
//! its CPU to others yields again just after it unlocks, when it holds no place, until the line is
//! empty. The line drains to the threads that are running, and nobody's turn changes.

use std::ops::Add;
use std::sync::atomic::Ordering::Relaxed;

use sync_raw::internal::sys::atomic::AtomicU32;
use sync_raw::internal::wait::{self, Deadline, times};
use sync_raw::internal::{const_fn, sys};

/// Where a waiter stands, which decides how long it spins before it yields.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    /// A yield would delay the lock itself.
    Next,
    /// A yield costs the lock nothing, and may let a thread further ahead run.
    Behind,
}

/// How often a waiter gave its CPU to another thread.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[must_use]
pub(crate) struct Switches(u32);

impl Add for Switches {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

/// Spins, then yields, until `is_done`.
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
                // Nobody else wanted the CPU, so the next yield can wait.
                break;
            }
        }
    }
    switches
}

/// How many times the holder may yield after its unlock. The lock orders every access.
#[derive(Debug)]
pub(crate) struct Courtesy(AtomicU32);

impl Courtesy {
    /// The line is about as long as it was, and moves about as fast, so twice the switches of the
    /// holder's own wait see it drain. The cap is for a wait that was long for another reason.
    const YIELDS_PER_SWITCH: u32 = 2;
    const MOST_YIELDS: u32 = 256;

    const_fn! {
        pub(crate) const fn new() -> Self {
            Self(AtomicU32::new(0))
        }
    }

    /// For a thread that has just acquired the lock.
    #[inline]
    pub(crate) fn owe_for(&self, Switches(switches): Switches) {
        if switches > 0 {
            self.0.store(
                switches.saturating_mul(Self::YIELDS_PER_SWITCH).min(Self::MOST_YIELDS),
                Relaxed,
            );
        }
    }

    /// Calls `unlock`, and then steps aside if the holder owes that.
    #[inline]
    pub(crate) fn unlock_with(&self, unlock: impl FnOnce(), has_line: impl Fn() -> bool) {
        match self.0.load(Relaxed) {
            0 => unlock(),
            yields => self.unlock_and_step_aside(yields, unlock, has_line),
        }
    }

    #[cold]
    fn unlock_and_step_aside(
        &self,
        yields: u32,
        unlock: impl FnOnce(),
        has_line: impl Fn() -> bool,
    ) {
        self.0.store(0, Relaxed);
        unlock();
        (0..yields).take_while(|_| has_line()).for_each(|_| sys::yield_now());
    }
}
