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
    /// A wake call woke this thread, though the call may have been meant for an earlier user of the
    /// same address. This is the only result that consumes a wake.
    Woken,
    /// The deadline passed, or the time limit of a re-check did.
    TimedOut,
    /// The word had changed, or a signal arrived.
    Interrupted,
}

/// A futex call failed with an error that the kernel's contract rules out. Retrying would spin for
/// ever, because the cause, such as a seccomp filter, does not go away.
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

/// Which threads can sleep on a word. Sleeping and waking threads must pass the same scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Process,
    /// The word is in memory that processes share. Only Linux supports this.
    Machine,
}
