//! A word that threads can sleep on.
//!
//! Sleeping and waking order no memory: take that from the atomic operations on the word.

use std::num::NonZeroU32;
use std::ops::Deref;
use std::time::Duration;

pub use rustix::io::Errno;
pub use rustix::thread::futex::OWNER_DIED;

use crate::const_fn;
use crate::deadline::Deadline;
use crate::shim::atomic::{AtomicU32, AtomicU64};
use crate::shim::futex as sys;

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

/// Sorts the sleepers on one word, so that a wake can pick among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class {
    mask: NonZeroU32,
    is_shared: bool,
}

impl Class {
    /// Matches every class within the process.
    pub const ANY: Self = Self { mask: NonZeroU32::MAX, is_shared: false };
    /// For a word in shared memory. It matches only itself.
    pub const ANY_PROCESS: Self = Self { is_shared: true, ..Self::ANY };

    /// One of 32 classes that do not match each other.
    pub const fn nth(index: u32) -> Self {
        Self { mask: NonZeroU32::new(1 << index).expect("a shifted one is not zero"), ..Self::ANY }
    }

    pub(crate) const fn mask(self) -> NonZeroU32 {
        self.mask
    }

    pub const fn is_shared(self) -> bool {
        self.is_shared
    }
}

impl Futex {
    const_fn! {
        pub const fn new(value: u32) -> Self {
            Self(AtomicU32::new(value))
        }
    }

    /// Sleeps if the word holds `expected`; comparing and falling asleep are one step.
    pub fn wait(&self, expected: u32, class: Class, deadline: Deadline) -> Waited {
        sys::wait(&self.0, expected, class, deadline, None)
            .unwrap_or_else(|refused| refused.raise())
    }

    /// Returns whether anybody was asleep. Which sleeper wakes is the kernel's choice.
    #[cfg_attr(loom, track_caller)]
    pub fn wake_one(&self, class: Class) -> bool {
        self.try_wake_one(class).unwrap_or_else(|refused| refused.raise())
    }

    /// [`wake_one`](Self::wake_one), for a caller that has something to undo before it panics.
    #[cfg_attr(loom, track_caller)]
    pub fn try_wake_one(&self, class: Class) -> Result<bool, Refused> {
        Ok(sys::wake(&self.0, class, 1)? != 0)
    }

    /// Returns how many were asleep.
    #[cfg_attr(loom, track_caller)]
    pub fn wake_all(&self, class: Class) -> usize {
        sys::wake(&self.0, class, ALL).unwrap_or_else(|refused| refused.raise())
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

    #[cfg_attr(loom, track_caller)]
    pub fn wake(self) {
        self.0.wake().unwrap_or_else(|refused| refused.raise());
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

    pub fn wait(&self, expected: u64, class: Class, deadline: Deadline) {
        let upper = (expected >> u32::BITS) as u32;
        sys::wait(&sys::upper_half(&self.0), upper, class, deadline, None)
            .unwrap_or_else(|refused| refused.raise());
    }

    #[cfg_attr(loom, track_caller)]
    pub fn wake_all(&self, class: Class) {
        sys::wake(&sys::upper_half(&self.0), class, ALL).unwrap_or_else(|refused| refused.raise());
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
    /// The first limit lies beyond the next scheduler tick on common kernels, so that setting it
    /// seldom reprograms the hardware timer.
    pub const ON_DUTY: Self = Self { limit: Some(Duration::from_millis(8)) };

    /// How long to poll on going on duty: enough for an unlock that overlooked the waiter to become
    /// visible to it, which leaves the timer next to nothing to do.
    pub const LAST_LOOK: Duration = Duration::from_micros(1);

    const GROWTH: u32 = 8;

    pub const fn after(limit: Duration) -> Self {
        Self { limit: Some(limit) }
    }

    /// [`Futex::wait`], cut short while on duty. It leaves the panic to the caller, who has a
    /// request to withdraw first.
    pub fn wait(
        &mut self,
        futex: &Futex,
        expected: u32,
        class: Class,
        deadline: Deadline,
    ) -> Result<Waited, Refused> {
        let waited = sys::wait(&futex.0, expected, class, deadline, self.limit)?;
        if waited == Waited::TimedOut {
            self.limit = self.limit.map(|limit| limit.saturating_mul(Self::GROWTH));
        }
        Ok(waited)
    }
}
