//! What every back end's futex calls take and return.

use std::io;

use super::atomic::{AtomicU32, AtomicU64};

/// The 32 bits that a thread sleeps on.
#[derive(Clone, Copy, Debug)]
pub(crate) enum FutexWord<'a> {
    Whole(&'a AtomicU32),
    UpperHalf(&'a AtomicU64),
}

#[cfg(any(back_end = "portable", back_end = "simulated"))]
impl FutexWord<'_> {
    pub(crate) fn address(self) -> usize {
        match self {
            Self::Whole(word) => std::ptr::from_ref(word).addr(),
            Self::UpperHalf(word) => std::ptr::from_ref(word).addr(),
        }
    }
}

/// Why a wait returned. In each case the caller reads the word again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waited {
    /// A wake call chose this thread, though perhaps one meant for an earlier user of the address.
    /// No other result uses up a wake.
    Woken,
    /// The deadline, or the time for a re-check, came.
    TimedOut,
    /// The word had changed, or a signal arrived.
    Interrupted,
}

/// An error that the kernel's contract rules out. Retrying would spin for ever: the cause, such as
/// a seccomp filter, does not go away.
#[derive(Debug)]
pub struct Refused {
    pub(crate) call: &'static str,
    pub(crate) errno: i32,
}

impl Refused {
    /// # Panics
    ///
    /// Always, with the name of the call.
    #[cold]
    pub fn raise(self) -> ! {
        panic!("futex({}) failed: {}", self.call, io::Error::from_raw_os_error(self.errno))
    }
}

/// Who can sleep on a word. Sleepers and wakers must agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Process,
    /// The word is in shared memory, which only Linux serves.
    Machine,
}
