//! A word that threads can sleep on.
//!
//! Sleeping and waking order no memory: take that from the atomic operations on the word.

use std::ops::Deref;

pub use crate::sys::{Refused, Scope, Waited};

use crate::const_fn;
use crate::hooks;
use crate::sys;
use crate::sys::FutexWord::{self, UpperHalf, Whole};
use crate::sys::atomic::{AtomicU32, AtomicU64};
use crate::sys::futex as os;
use crate::wait::{Deadline, Recheck};

/// The kernel reads a wake count as signed: `u32::MAX` would wake one.
const ALL: u32 = i32::MAX.unsigned_abs();

/// The value that a nap waits on, by which a test or a trace tells it from a sleep in a lock's queue.
pub const NAPPING: u32 = u32::from_be_bytes(*b"doze");

/// An `AtomicU32` with a queue of sleepers in the kernel.
///
/// Every call but a `try_` panics on an error that the kernel's contract rules out.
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

    /// The same, cut short if the `recheck` is armed.
    pub fn wait_rechecking(
        &self,
        expected: u32,
        deadline: Deadline,
        recheck: &mut Recheck,
    ) -> Waited {
        (self.try_wait(expected, Scope::Process, deadline, recheck))
            .unwrap_or_else(|refused| refused.raise())
    }

    /// The same, which leaves the panic to a caller that has a request to withdraw first.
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

/// Wakes the one sleeper on a word that its owner may free at any moment. Taken before the store
/// that lets the owner go, it holds no reference.
#[derive(Debug)]
pub struct Waker(os::Waker);

impl Waker {
    #[inline]
    pub fn new(futex: &Futex) -> Self {
        Self(os::Waker::new(&futex.0))
    }

    /// Returns whether it was asleep.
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

/// Gives up the CPU, until `end` at the latest. A yield could give a whole time slice to other work, so it is used only
/// where a timer could be later still.
///
/// It is safe in a signal handler, and so does not tell the diagnostics, which the interrupted thread may be inside.
pub(super) fn nap(end: Deadline) {
    if sys::HAS_FINE_TIMERS {
        // A refusal is left for a real sleep to report.
        let _ =
            os::wait(Whole(&AtomicU32::new(NAPPING)), NAPPING, Scope::Process, end.instant(), None);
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
        // The diagnostics want another look. To the caller that is like a signal.
        return Ok(Waited::Interrupted);
    } else if waited == Waited::TimedOut {
        recheck.grow();
    }
    Ok(waited)
}
