//! The futex calls, passed on to the simulator.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::{atomic::AtomicU32, free_now, with};
use crate::sys::{FutexWord, Refused, Scope, Waited};

pub(crate) fn wait(
    word: FutexWord<'_>,
    expected: u32,
    _: Scope,
    deadline: Option<Instant>,
    recheck: Option<Duration>,
) -> Result<Waited, Refused> {
    let is_unchanged = || match word {
        FutexWord::Whole(word) => word.0.load(Relaxed) == expected,
        FutexWord::UpperHalf(word) => word.0.load(Relaxed) >> u32::BITS == u64::from(expected),
    };
    let limit = deadline.map(|end| end - free_now()).into_iter().chain(recheck).min();
    Ok(with(|simulator| simulator.wait(word.address(), &is_unchanged, limit)))
}

pub(crate) fn wake(word: FutexWord<'_>, _: Scope, at_most: u32) -> Result<usize, Refused> {
    Ok(with(|simulator| simulator.wake(word.address(), at_most as usize)))
}

#[derive(Debug)]
pub(crate) struct Waker(usize);

impl Waker {
    pub(crate) fn new(word: &AtomicU32) -> Self {
        Self(ptr::from_ref(word).addr())
    }

    pub(crate) fn wake(self) -> Result<bool, Refused> {
        Ok(with(|simulator| simulator.wake(self.0, 1)) > 0)
    }
}
