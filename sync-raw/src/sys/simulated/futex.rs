//! The futex calls, passed on to the simulator.

use std::panic::Location;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::{atomic::AtomicU32, free_now, with};
use crate::sys::mutation::{self, Omission};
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
    let recheck = recheck.filter(|_| super::needs_rechecks());
    let limit = deadline.map(|end| end - free_now()).into_iter().chain(recheck).min();
    Ok(with(|simulator| simulator.wait(word.address(), &is_unchanged, limit)))
}

#[track_caller]
pub(crate) fn wake(word: FutexWord<'_>, _: Scope, at_most: u32) -> Result<usize, Refused> {
    Ok(wake_at(word.address(), at_most as usize))
}

#[track_caller]
fn wake_at(address: usize, at_most: usize) -> usize {
    if mutation::omits(Omission::Wake) {
        return at_most;
    }
    let site = Location::caller();
    with(|simulator| simulator.wake(address, at_most, site))
}

#[derive(Debug)]
pub(crate) struct Waker(usize);

impl Waker {
    pub(crate) fn new(word: &AtomicU32) -> Self {
        Self(ptr::from_ref(word).addr())
    }

    #[track_caller]
    pub(crate) fn wake(self) -> Result<bool, Refused> {
        Ok(wake_at(self.0, 1) > 0)
    }
}
