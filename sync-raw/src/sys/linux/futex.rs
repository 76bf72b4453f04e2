//! The futex system calls.

use std::io;
use std::num::NonZeroU32;
use std::sync::atomic::AtomicU32;
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::thread::futex::{self, Flags};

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
    let word = for_kernel(word);
    let wait = || futex::wait_bitset(word, flags(scope), expected, limit.as_ref(), NonZeroU32::MAX);
    interpret(keeping_errno(wait))
}

/// Runs `call`, and restores `errno`. In some builds rustix calls libc, which reports a timeout
/// through `errno`. A wait may run in a signal handler, which must not change it.
fn keeping_errno<R>(call: impl FnOnce() -> R) -> R {
    // SAFETY: the call has no preconditions, and its result points to this thread's own `errno`.
    let (errno, before) = unsafe { (libc::__errno_location(), *libc::__errno_location()) };
    let result = call();
    // SAFETY: as above.
    unsafe { *errno = before };
    result
}

/// Returns how many threads were woken.
pub(crate) fn wake(word: FutexWord<'_>, scope: Scope, at_most: u32) -> Result<usize, Refused> {
    futex::wake(for_kernel(word), flags(scope), at_most)
        .map_err(|errno| refused("FUTEX_WAKE", errno))
}

fn for_kernel(word: FutexWord<'_>) -> &AtomicU32 {
    match word {
        FutexWord::Whole(word) => word,
        FutexWord::UpperHalf(word) => {
            let index = usize::from(cfg!(target_endian = "little"));
            // SAFETY: the half is aligned and lives as long as the whole. Only the kernel reads
            // through this reference, so Rust makes no accesses of mixed sizes.
            unsafe { AtomicU32::from_ptr(word.as_ptr().cast::<u32>().add(index)) }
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

    /// Makes the system call through libc, because rustix takes a reference to the word, which
    /// could dangle.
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
            Some(errno) => Err(refused("FUTEX_WAKE", errno)),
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
        Err(errno) => Err(refused("FUTEX_WAIT_BITSET", errno)),
    }
}

fn refused(call: &'static str, errno: Errno) -> Refused {
    Refused { call, errno: errno.raw_os_error() }
}
