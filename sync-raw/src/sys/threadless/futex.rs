//! The futex for a target with one thread: there is never a sleeper to wake, or a thread to wake
//! the caller.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::{clock, wait_for_ever};
use crate::sys::{FutexWord, Refused, Scope, Waited};

/// A century. A timeout this long is treated as no timeout. Waiting it out would move the fake
/// clock so far that later deadlines could overflow.
const FOR_EVER: Duration = Duration::from_hours(100 * 365 * 24);

pub(crate) fn wait(
    word: FutexWord<'_>,
    expected: u32,
    _: Scope,
    deadline: Option<Instant>,
    _: Option<Duration>,
) -> Result<Waited, Refused> {
    let value = match word {
        FutexWord::Whole(word) => word.load(Relaxed),
        FutexWord::UpperHalf(word) => (word.load(Relaxed) >> u32::BITS) as u32,
    };
    if value != expected {
        return Ok(Waited::Interrupted);
    }
    let end = deadline.filter(|&end| end - clock::now() < FOR_EVER);
    clock::reach(end.unwrap_or_else(|| wait_for_ever()));
    Ok(Waited::TimedOut)
}

pub(crate) fn wake(_: FutexWord<'_>, _: Scope, _: u32) -> Result<usize, Refused> {
    Ok(0)
}

#[derive(Debug)]
pub(crate) struct Waker;

impl Waker {
    pub(crate) fn new(_: &AtomicU32) -> Self {
        Self
    }

    pub(crate) fn wake(self) -> Result<bool, Refused> {
        Ok(false)
    }
}
