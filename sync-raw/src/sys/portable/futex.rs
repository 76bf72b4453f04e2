//! The futex calls, on the wait table. Linux's own serve words in shared memory.

use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::table;
use crate::sys::{FutexWord, Refused, Scope, Waited};

/// With full fences, nobody in this process needs a `recheck`.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub(crate) fn wait(
    word: FutexWord<'_>,
    expected: u32,
    scope: Scope,
    deadline: Option<Instant>,
    recheck: Option<Duration>,
) -> Result<Waited, Refused> {
    #[cfg(target_os = "linux")]
    if scope == Scope::Machine {
        return crate::sys::linux::futex::wait(word, expected, scope, deadline, recheck);
    }
    // The bucket's lock orders this against a wake.
    let is_unchanged = || match word {
        FutexWord::Whole(word) => word.load(Relaxed) == expected,
        FutexWord::UpperHalf(word) => word.load(Relaxed) >> u32::BITS == u64::from(expected),
    };
    Ok(table::wait(word.address(), is_unchanged, deadline))
}

/// Returns how many threads were woken.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub(crate) fn wake(word: FutexWord<'_>, scope: Scope, at_most: u32) -> Result<usize, Refused> {
    #[cfg(target_os = "linux")]
    if scope == Scope::Machine {
        return crate::sys::linux::futex::wake(word, scope, at_most);
    }
    Ok(table::wake(word.address(), at_most as usize))
}

/// Wakes a sleeper on a word that may be gone by now.
#[derive(Debug)]
pub(crate) struct Waker(usize);

impl Waker {
    pub(crate) fn new(word: &AtomicU32) -> Self {
        Self(ptr::from_ref(word).addr())
    }

    pub(crate) fn wake(self) -> Result<bool, Refused> {
        Ok(table::wake(self.0, 1) > 0)
    }
}
