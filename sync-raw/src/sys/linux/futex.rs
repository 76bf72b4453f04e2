//! The futex system calls.

use std::io;
use std::num::NonZeroU32;
use std::ops::Deref;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::thread::futex::{self, Flags};

use crate::sys::Clock;
use crate::sys::{Refused, Scope, Waited};

pub(crate) fn wait(
    word: &AtomicU32,
    expected: u32,
    scope: Scope,
    deadline: Option<Instant>,
    recheck: Option<Duration>,
) -> Result<Waited, Refused> {
    let remaining = deadline.map(|end| end.saturating_duration_since(Instant::now()));
    let limit =
        remaining.into_iter().chain(recheck).min().and_then(|span| Clock::Monotonic.after(span));
    interpret(futex::wait_bitset(word, flags(scope), expected, limit.as_ref(), NonZeroU32::MAX))
}

/// Returns how many threads were woken.
pub(crate) fn wake(word: &AtomicU32, scope: Scope, at_most: u32) -> Result<usize, Refused> {
    futex::wake(word, flags(scope), at_most).map_err(|errno| Refused { call: "FUTEX_WAKE", errno })
}

/// The upper half of `word`, for the calls above and nothing else.
pub(crate) fn upper_half(word: &AtomicU64) -> impl Deref<Target = AtomicU32> {
    let index = usize::from(cfg!(target_endian = "little"));
    // SAFETY: the half is aligned and lives as long as the whole. Only the kernel reads through this
    // reference, so Rust makes no accesses of mixed sizes.
    unsafe { AtomicU32::from_ptr(word.as_ptr().cast::<u32>().add(index)) }
}

/// Wakes a sleeper on a word that may be gone by now.
#[derive(Debug)]
pub(crate) struct Waker(*const u32);

impl Waker {
    pub(crate) fn new(word: &AtomicU32) -> Self {
        Self(word.as_ptr())
    }

    /// rustix would want a reference to the word.
    pub(crate) fn wake(self) -> Result<bool, Refused> {
        let operation = libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG;
        // SAFETY: a private wake uses the address as a key, and never reads it.
        let woken = unsafe { libc::syscall(libc::SYS_futex, self.0, operation, 1) };
        if woken >= 0 {
            return Ok(woken > 0);
        }
        match Errno::from_io_error(&io::Error::last_os_error()) {
            // The address has been reused for a priority-inheriting futex.
            Some(Errno::INVAL) | None => Ok(false),
            Some(errno) => Err(Refused { call: "FUTEX_WAKE", errno }),
        }
    }
}

fn flags(scope: Scope) -> Flags {
    match scope {
        Scope::Process => Flags::PRIVATE,
        Scope::Machine => Flags::empty(),
    }
}

fn interpret(result: Result<(), Errno>) -> Result<Waited, Refused> {
    match result {
        Ok(()) => Ok(Waited::Woken),
        Err(Errno::TIMEDOUT) => Ok(Waited::TimedOut),
        Err(Errno::AGAIN | Errno::INTR) => Ok(Waited::Interrupted),
        Err(errno) => Err(Refused { call: "FUTEX_WAIT_BITSET", errno }),
    }
}
