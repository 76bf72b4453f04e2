//! A word that threads can sleep on.
//!
//! Sleeping and waking do not order memory accesses. Callers must get any ordering that they need
//! from atomic operations.

use std::ops::Deref;

pub use crate::sys::{Refused, Scope, Waited};

use crate::const_fn;
use crate::hooks;
use crate::sys;
use crate::sys::FutexWord::{self, UpperHalf, Whole};
use crate::sys::atomic::{AtomicU32, AtomicU64};
use crate::sys::futex as os;
use crate::wait::{Deadline, Recheck};

/// The count that wakes all sleepers. The kernel reads the count as signed, so `u32::MAX` would
/// wake only one.
const ALL: u32 = i32::MAX.unsigned_abs();

/// The futex value that a short timed sleep waits on. A test or a system call trace can use it to
/// tell such a sleep from one that waits for a lock's wake.
pub const SHORT_SLEEP: u32 = u32::from_be_bytes(*b"doze");

/// An `AtomicU32` with a queue of sleepers in the kernel.
///
/// The `try_` methods return [`Refused`] if the kernel fails the call with an error that its
/// contract rules out. The other methods panic.
#[derive(Debug)]
#[repr(transparent)]
pub struct Futex(AtomicU32);

impl Futex {
    const_fn! {
        pub const fn new(value: u32) -> Self {
            Self(AtomicU32::new(value))
        }
    }

    /// Sleeps if the word holds `expected`; comparing and falling asleep are one step.
    pub fn wait(&self, expected: u32, deadline: Deadline) -> Waited {
        self.wait_rechecking(expected, deadline, &mut { Recheck::NONE })
    }

    /// Like [`wait`](Self::wait), but if `recheck` is armed the sleep also ends at its limit.
    pub fn wait_rechecking(
        &self,
        expected: u32,
        deadline: Deadline,
        recheck: &mut Recheck,
    ) -> Waited {
        (self.try_wait(expected, Scope::Process, deadline, recheck))
            .unwrap_or_else(|refused| refused.raise())
    }

    /// Like [`wait_rechecking`](Self::wait_rechecking), but returns an error instead of panicking,
    /// for a caller that must first undo its registration as a waiter.
    pub fn try_wait(
        &self,
        expected: u32,
        scope: Scope,
        deadline: Deadline,
        recheck: &mut Recheck,
    ) -> Result<Waited, Refused> {
        wait(Whole(&self.0), expected, scope, deadline, recheck)
    }

    /// Returns whether anybody was asleep. Which sleeper wakes is the kernel's choice.
    #[cfg_attr(any(loom, sync_kit_simulated), track_caller)]
    pub fn try_wake_one(&self) -> Result<bool, Refused> {
        Ok(os::wake(Whole(&self.0), Scope::Process, 1)? != 0)
    }

    /// Returns how many were asleep.
    #[cfg_attr(any(loom, sync_kit_simulated), track_caller)]
    pub fn wake_all(&self) -> usize {
        self.try_wake_all(Scope::Process).unwrap_or_else(|refused| refused.raise())
    }

    #[cfg_attr(any(loom, sync_kit_simulated), track_caller)]
    pub fn try_wake_all(&self, scope: Scope) -> Result<usize, Refused> {
        os::wake(Whole(&self.0), scope, ALL)
    }
}

/// Wakes the one thread that sleeps on a word, when that thread may free the word at any moment.
///
/// Create the `Waker` before the store that allows the waiter to return. It holds no reference to
/// the word, so it can still be used after that store.
#[derive(Debug)]
pub struct Waker(os::Waker);

impl Waker {
    #[inline]
    pub fn new(futex: &Futex) -> Self {
        Self(os::Waker::new(&futex.0))
    }

    /// Returns whether a thread was asleep on the word.
    #[cfg_attr(any(loom, sync_kit_simulated), track_caller)]
    pub fn wake(self) -> bool {
        self.0.wake().unwrap_or_else(|refused| refused.raise())
    }
}

impl Deref for Futex {
    type Target = AtomicU32;

    #[inline]
    fn deref(&self) -> &AtomicU32 {
        &self.0
    }
}

/// An `AtomicU64` whose upper half is a [`Futex`]. Sleepers do not notice changes to the lower.
#[derive(Debug)]
pub struct WideFutex(AtomicU64);

impl WideFutex {
    const_fn! {
        pub const fn new(value: u64) -> Self {
            Self(AtomicU64::new(value))
        }
    }

    pub fn wait(&self, expected: u64, deadline: Deadline, recheck: &mut Recheck) -> Waited {
        let upper = (expected >> u32::BITS) as u32;
        wait(UpperHalf(&self.0), upper, Scope::Process, deadline, recheck)
            .unwrap_or_else(|refused| refused.raise())
    }

    /// Returns how many were asleep.
    #[cfg_attr(any(loom, sync_kit_simulated), track_caller)]
    pub fn wake_all(&self) -> usize {
        self.wake(ALL)
    }

    /// Wakes up to `count` sleepers, of the kernel's choice, and returns how many.
    #[cfg_attr(any(loom, sync_kit_simulated), track_caller)]
    pub fn wake(&self, count: u32) -> usize {
        os::wake(UpperHalf(&self.0), Scope::Process, count.min(ALL))
            .unwrap_or_else(|refused| refused.raise())
    }
}

impl Deref for WideFutex {
    type Target = AtomicU64;

    #[inline]
    fn deref(&self) -> &AtomicU64 {
        &self.0
    }
}

/// A short timed sleep: gives up the CPU until about `end`. It may return sooner.
///
/// A yield could give a whole time slice to other work, so this yields only on back ends whose
/// timers could be later still.
///
/// It must be safe in a signal handler. So it does not call the diagnostics, which the interrupted
/// thread may be in the middle of.
pub(super) fn short_sleep(end: Deadline) {
    if sys::HAS_FINE_TIMERS {
        // An error is ignored here, and left for a sleep in `wait` to report.
        let _ = os::wait(
            Whole(&AtomicU32::new(SHORT_SLEEP)),
            SHORT_SLEEP,
            Scope::Process,
            end.instant(),
            None,
        );
    } else {
        sys::yield_now();
    }
}

fn wait(
    word: FutexWord<'_>,
    expected: u32,
    scope: Scope,
    deadline: Deadline,
    recheck: &mut Recheck,
) -> Result<Waited, Refused> {
    let alarm = hooks::about_to_block().map(Deadline::at).filter(|&alarm| alarm < deadline);
    let waited =
        os::wait(word, expected, scope, alarm.unwrap_or(deadline).instant(), recheck.limit())?;
    if waited == Waited::TimedOut && alarm.is_some_and(Deadline::has_passed) {
        // The sleep ended only so that the diagnostics can check this wait again. The caller treats
        // that like a signal, and waits again.
        return Ok(Waited::Interrupted);
    } else if waited == Waited::TimedOut {
        recheck.grow();
    }
    Ok(waited)
}
