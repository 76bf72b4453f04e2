//! A word that threads can sleep on.
//!
//! Sleeping and waking order no memory: take that from the atomic operations on the word.

use std::ops::Deref;
use std::time::Duration;

pub use rustix::io::Errno;
pub use rustix::thread::futex::OWNER_DIED;

use crate::const_fn;
use crate::deadline::Deadline;
use crate::shim::atomic::{AtomicU32, AtomicU64};
use crate::shim::futex as sys;
use crate::wait::times;

/// The kernel reads a wake count as signed: `u32::MAX` would wake one.
const ALL: u32 = i32::MAX.unsigned_abs();

/// An `AtomicU32` with a queue of sleepers in the kernel.
///
/// Every call panics on an error that the kernel's contract rules out.
#[derive(Debug)]
#[repr(transparent)]
pub struct Futex(AtomicU32);

/// Why a wait returned. In each case the caller reads the word again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waited {
    /// A wake call chose this thread, though perhaps one meant for an earlier user of the address.
    /// No other result uses up a wake.
    Woken,
    /// The deadline or the lookout's limit came.
    TimedOut,
    /// The word had changed, or a signal arrived.
    Interrupted,
}

/// An error that the kernel's contract rules out. Retrying would spin for ever: the cause, such as
/// a seccomp filter, does not go away.
#[derive(Debug)]
pub struct Refused {
    pub(crate) call: &'static str,
    pub(crate) errno: Errno,
}

impl Refused {
    /// # Panics
    ///
    /// Always, with the name of the call.
    #[cold]
    pub fn raise(self) -> ! {
        panic!("futex({}) failed: {}", self.call, self.errno)
    }
}

/// Who can sleep on a word. Sleepers and wakers must agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Process,
    /// The word is in shared memory.
    Machine,
}

impl Futex {
    const_fn! {
        pub const fn new(value: u32) -> Self {
            Self(AtomicU32::new(value))
        }
    }

    /// Sleeps if the word holds `expected`; comparing and falling asleep are one step.
    pub fn wait(&self, expected: u32, deadline: Deadline) -> Waited {
        sys::wait(&self.0, expected, Scope::Process, deadline, None)
            .unwrap_or_else(|refused| refused.raise())
    }

    /// Returns whether anybody was asleep. Which sleeper wakes is the kernel's choice.
    #[cfg_attr(loom, track_caller)]
    pub fn wake_one(&self) -> bool {
        self.try_wake_one().unwrap_or_else(|refused| refused.raise())
    }

    /// [`wake_one`](Self::wake_one), for a caller that has something to undo before it panics.
    #[cfg_attr(loom, track_caller)]
    pub fn try_wake_one(&self) -> Result<bool, Refused> {
        Ok(sys::wake(&self.0, Scope::Process, 1)? != 0)
    }

    /// Returns how many were asleep.
    #[cfg_attr(loom, track_caller)]
    pub fn wake_all(&self) -> usize {
        self.try_wake_all(Scope::Process).unwrap_or_else(|refused| refused.raise())
    }

    #[cfg_attr(loom, track_caller)]
    pub fn try_wake_all(&self, scope: Scope) -> Result<usize, Refused> {
        sys::wake(&self.0, scope, ALL)
    }
}

/// Wakes the one sleeper on a word that its owner may free at any moment. Taken before the store
/// that lets the owner go, it holds no reference.
#[derive(Debug)]
pub struct Waker(sys::Waker);

impl Waker {
    #[inline]
    pub fn new(futex: &Futex) -> Self {
        Self(sys::Waker::new(&futex.0))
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

    pub fn wait(&self, expected: u64, deadline: Deadline, lookout: &mut Lookout) {
        let upper = (expected >> u32::BITS) as u32;
        (lookout.wait_on(&sys::upper_half(&self.0), upper, Scope::Process, deadline))
            .unwrap_or_else(|refused| refused.raise());
    }

    /// Returns how many were asleep.
    #[cfg_attr(loom, track_caller)]
    pub fn wake_all(&self) -> usize {
        sys::wake(&sys::upper_half(&self.0), Scope::Process, ALL)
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

/// The duty of a sleeper whose request for a wake-up may have gone unseen.
///
/// An unlock that is a plain store followed by a load, with only a
/// [`light_fence`](crate::shim::light_fence) between them, costs half as much as one with a real
/// fence. The price is that it can miss a waiter who at the same moment misses the store. So a
/// waiter whose write changes what unlock should do goes on duty: it sleeps with a limit, and looks
/// at the lock each time. The limit grows, so that an idle program stays idle.
#[derive(Debug)]
pub struct Lookout {
    limit: Option<Duration>,
}

impl Lookout {
    pub const OFF_DUTY: Self = Self { limit: None };
    pub const ON_DUTY: Self = Self::after(times::RECHECK);

    pub const fn is_on_duty(&self) -> bool {
        self.limit.is_some()
    }

    pub const fn after(limit: Duration) -> Self {
        Self { limit: Some(limit) }
    }

    /// [`Futex::wait`], cut short while on duty. It leaves the panic to the caller, who has a
    /// request to withdraw first.
    pub fn wait(
        &mut self,
        futex: &Futex,
        expected: u32,
        scope: Scope,
        deadline: Deadline,
    ) -> Result<Waited, Refused> {
        self.wait_on(&futex.0, expected, scope, deadline)
    }

    fn wait_on(
        &mut self,
        word: &AtomicU32,
        expected: u32,
        scope: Scope,
        deadline: Deadline,
    ) -> Result<Waited, Refused> {
        let waited = sys::wait(word, expected, scope, deadline, self.limit)?;
        if waited == Waited::TimedOut {
            self.limit = self.limit.map(|limit| limit.saturating_mul(times::RECHECK_GROWTH));
        }
        Ok(waited)
    }
}
