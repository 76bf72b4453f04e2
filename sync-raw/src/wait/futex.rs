//! A word that threads can sleep on.
//!
//! Sleeping and waking order no memory: take that from the atomic operations on the word.

use std::ops::Deref;
use std::time::Duration;

pub use crate::sys::{Refused, Scope, Waited};

use crate::const_fn;
use crate::hooks;
use crate::sys::FutexWord::{self, UpperHalf, Whole};
use crate::sys::atomic::{AtomicU32, AtomicU64};
use crate::sys::futex as os;
use crate::wait::{Deadline, times};

/// The kernel reads a wake count as signed: `u32::MAX` would wake one.
const ALL: u32 = i32::MAX.unsigned_abs();

/// An `AtomicU32` with a queue of sleepers in the kernel.
///
/// Every call panics on an error that the kernel's contract rules out.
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
        (recheck.wait(self, expected, Scope::Process, deadline))
            .unwrap_or_else(|refused| refused.raise())
    }

    /// Returns whether anybody was asleep. Which sleeper wakes is the kernel's choice.
    #[cfg_attr(loom, track_caller)]
    pub fn try_wake_one(&self) -> Result<bool, Refused> {
        Ok(os::wake(Whole(&self.0), Scope::Process, 1)? != 0)
    }

    /// Returns how many were asleep.
    #[cfg_attr(loom, track_caller)]
    pub fn wake_all(&self) -> usize {
        self.try_wake_all(Scope::Process).unwrap_or_else(|refused| refused.raise())
    }

    #[cfg_attr(loom, track_caller)]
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
    #[cfg_attr(loom, track_caller)]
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
        (recheck.wait_on(UpperHalf(&self.0), upper, Scope::Process, deadline))
            .unwrap_or_else(|refused| refused.raise())
    }

    /// Returns how many were asleep.
    #[cfg_attr(loom, track_caller)]
    pub fn wake_all(&self) -> usize {
        os::wake(UpperHalf(&self.0), Scope::Process, ALL).unwrap_or_else(|refused| refused.raise())
    }
}

impl Deref for WideFutex {
    type Target = AtomicU64;

    #[inline]
    fn deref(&self) -> &AtomicU64 {
        &self.0
    }
}

/// A timed re-check against *stranding*: a sleeper's request for a wake-up may have gone unseen.
///
/// An unlock that is a plain store followed by a load, with only a
/// [`light_fence`](crate::sys::light_fence) between them, costs half as much as one with a real
/// fence. The price is that it can miss a waiter who at the same moment misses the store. So a
/// waiter whose write changes what unlock should do arms this: it sleeps with a limit, and looks at
/// the lock each time. The limit grows, so that an idle program stays idle. HotSpot's monitors long
/// did the same, under the name of the 1-0 exit.
#[derive(Debug)]
pub struct Recheck {
    limit: Option<Duration>,
}

impl Recheck {
    pub const NONE: Self = Self { limit: None };
    pub const ARMED: Self = Self::after(times::RECHECK);

    pub const fn is_armed(&self) -> bool {
        self.limit.is_some()
    }

    pub const fn after(limit: Duration) -> Self {
        Self { limit: Some(limit) }
    }

    /// [`Futex::wait`], cut short if this is armed. It leaves the panic to the caller, who has a
    /// request to withdraw first.
    pub fn wait(
        &mut self,
        futex: &Futex,
        expected: u32,
        scope: Scope,
        deadline: Deadline,
    ) -> Result<Waited, Refused> {
        self.wait_on(Whole(&futex.0), expected, scope, deadline)
    }

    fn wait_on(
        &mut self,
        word: FutexWord<'_>,
        expected: u32,
        scope: Scope,
        deadline: Deadline,
    ) -> Result<Waited, Refused> {
        hooks::about_to_block();
        let waited = os::wait(word, expected, scope, deadline.instant(), self.limit)?;
        if waited == Waited::TimedOut {
            self.limit = self.limit.map(|limit| limit.saturating_mul(times::RECHECK_GROWTH));
        }
        Ok(waited)
    }
}
