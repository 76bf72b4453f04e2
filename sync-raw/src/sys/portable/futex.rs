//! The futex calls, implemented on the wait table. On Linux, words in shared memory still use the
//! kernel's futex.

use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::table;
use crate::sys::{FutexWord, Refused, Scope, Waited};

/// Ignores `recheck` unless the word is in shared memory: on this back end `light_fence` is a full
/// fence, so an unlock cannot miss a waiter.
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
    // Relaxed is enough: this runs under the bucket's mutex, which a waking thread locks after
    // changing the word.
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

/// Wakes a sleeper on a word that may have been freed.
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
