//! Sleeping and waking, on the kernel's futex.

use std::ffi::c_int;
use std::sync::atomic::AtomicU32;
use std::time::{Duration, Instant};

use super::syscall::futex;
use crate::sys::errno::Errno;
use crate::sys::{Clock, FutexWord, Refused, Scope, Waited};

pub(crate) fn wait(
    word: FutexWord<'_>,
    expected: u32,
    scope: Scope,
    deadline: Option<Instant>,
    recheck: Option<Duration>,
) -> Result<Waited, Refused> {
    let remaining = deadline.map(|end| end.saturating_duration_since(Instant::now()));
    let limit =
        remaining.into_iter().chain(recheck).min().and_then(|span| Clock::Monotonic.after(span));
    // SAFETY: the word is borrowed for the call.
    match unsafe { futex(address(word), libc::FUTEX_WAIT_BITSET | flags(scope), expected, limit) } {
        Ok(_) => Ok(Waited::Woken),
        Err(Errno::TIMEDOUT) => Ok(Waited::TimedOut),
        Err(Errno::AGAIN | Errno::INTR) => Ok(Waited::Interrupted),
        Err(errno) => Err(refused("FUTEX_WAIT_BITSET", errno)),
    }
}

/// Returns how many threads were woken.
pub(crate) fn wake(word: FutexWord<'_>, scope: Scope, at_most: u32) -> Result<usize, Refused> {
    // SAFETY: the word is borrowed for the call.
    unsafe { futex(address(word), libc::FUTEX_WAKE | flags(scope), at_most, None) }
        .map_err(|errno| refused("FUTEX_WAKE", errno))
}

/// Only the kernel reads through the result, so Rust makes no accesses of mixed sizes.
fn address(word: FutexWord<'_>) -> *const u32 {
    match word {
        FutexWord::Whole(word) => word.as_ptr(),
        FutexWord::UpperHalf(word) => {
            word.as_ptr().cast::<u32>().wrapping_add(usize::from(cfg!(target_endian = "little")))
        }
    }
}

/// Wakes a sleeper on a word that may have been freed.
#[derive(Debug)]
pub(crate) struct Waker(*const u32);

impl Waker {
    pub(crate) fn new(word: &AtomicU32) -> Self {
        Self(word.as_ptr())
    }

    pub(crate) fn wake(self) -> Result<bool, Refused> {
        // SAFETY: a private wake uses the address as a key, and never reads it.
        match unsafe { futex(self.0, libc::FUTEX_WAKE | flags(Scope::Process), 1, None) } {
            Ok(woken) => Ok(woken > 0),
            // The address has been reused for a priority-inheriting futex.
            Err(Errno::INVAL) => Ok(false),
            Err(errno) => Err(refused("FUTEX_WAKE", errno)),
        }
    }
}

fn flags(scope: Scope) -> c_int {
    match scope {
        Scope::Process => libc::FUTEX_PRIVATE_FLAG,
        Scope::Machine => 0,
    }
}

fn refused(call: &'static str, errno: Errno) -> Refused {
    Refused { call, errno: errno.0 }
}
