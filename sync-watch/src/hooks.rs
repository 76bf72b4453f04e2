//! What the locks report, and who is told.

#[cfg(feature = "deadlock_detection")]
use crate::deadlock;
#[cfg(feature = "lock_order")]
use crate::lock_order;
pub use crate::mode::Mode;
#[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
use crate::{held, late_id::LateId};
#[cfg(feature = "profile")]
use crate::{moment::Moment, profile};

/// Whether a wait can last for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    Unlimited,
    Timed,
}

/// A lock's identity. It is kept inside the lock, since locks move and addresses are reused.
#[derive(Debug)]
pub struct Tag {
    #[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
    id: LateId,
}

#[allow(unused_variables, reason = "which are used depends on the features")]
impl Tag {
    #[allow(clippy::new_without_default, reason = "only ever built in constants")]
    pub const fn new() -> Self {
        Self {
            #[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
            id: LateId::new(),
        }
    }

    /// Takes the lock by `at_once` or else by `waiting`, and returns whether either did.
    #[inline]
    #[track_caller]
    pub fn acquire(
        &self,
        mode: Mode,
        wait: Wait,
        at_once: impl FnOnce() -> bool,
        waiting: impl FnOnce() -> bool,
    ) -> bool {
        self.check_order(mode, wait);
        self.adopt(mode, at_once() || self.wait(mode, wait, waiting))
    }

    /// Panics, or calls the handler, if waiting for this lock now could close a cycle.
    #[inline]
    #[track_caller]
    pub fn check_order(&self, mode: Mode, wait: Wait) {
        #[cfg(feature = "lock_order")]
        if wait == Wait::Unlimited && mode != Mode::Upgrade {
            lock_order::check(self.id.hold(mode));
        }
    }

    /// Runs `waiting` as a wait for this lock.
    #[cold]
    #[track_caller]
    pub fn wait(&self, mode: Mode, wait: Wait, waiting: impl FnOnce() -> bool) -> bool {
        #[cfg(feature = "deadlock_detection")]
        let _intent =
            (wait == Wait::Unlimited).then_some(self.id.hold(mode)).map(deadlock::Intent::new);
        #[cfg(feature = "profile")]
        let _timer = profile::Timer::since(Moment::now());
        waiting()
    }

    /// Notes a lock that came without a wait for it, if it `holds`. Returns `holds`.
    #[inline]
    #[track_caller]
    pub fn adopt(&self, mode: Mode, holds: bool) -> bool {
        #[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
        if holds {
            if mode == Mode::Upgrade {
                self.release(Mode::Upgradable);
            }
            held::push(self.id.hold(if mode == Mode::Upgrade { Mode::Exclusive } else { mode }));
        }
        holds
    }

    #[inline]
    pub fn release(&self, mode: Mode) {
        #[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
        held::remove(self.id.get(), mode);
    }
}

/// Call before sleeping or yielding, in a wait of any kind.
#[inline]
pub fn about_to_block() {
    #[cfg(feature = "deadlock_detection")]
    deadlock::publish();
}

/// While this lives, the locks that the thread takes have no order among themselves.
#[derive(Debug)]
pub struct Together {
    #[cfg(feature = "lock_order")]
    _scope: lock_order::Unordered,
}

impl Together {
    pub fn begin() -> Self {
        Self {
            #[cfg(feature = "lock_order")]
            _scope: lock_order::Unordered::begin(),
        }
    }
}

/// While this lives, a lock that is taken again for the caller, as after a condvar wait, counts to the
/// caller's line.
#[derive(Debug)]
pub struct OnBehalf {
    #[cfg(any(feature = "lock_order", feature = "profile"))]
    _scope: crate::site::Fallback,
}

impl OnBehalf {
    #[inline]
    #[track_caller]
    pub fn of_caller() -> Self {
        Self {
            #[cfg(any(feature = "lock_order", feature = "profile"))]
            _scope: crate::site::Fallback::begin(),
        }
    }
}

/// Whether a thread may be left asleep, with no wait of its own, until a lock is let go. Deadlock
/// detection would not know what it waits for.
pub const MAY_DEFER_WAKES: bool = !cfg!(feature = "deadlock_detection");

/// The start of a wait for a lock, noted by another thread than the one that waits.
#[derive(Clone, Copy, Debug)]
pub struct Began {
    #[cfg(feature = "profile")]
    at: Moment,
}

impl Began {
    #[inline]
    pub fn now() -> Self {
        Self {
            #[cfg(feature = "profile")]
            at: Moment::now(),
        }
    }

    /// For the thread that waited.
    #[inline]
    #[track_caller]
    pub fn end(self) {
        #[cfg(feature = "profile")]
        drop(profile::Timer::since(self.at));
    }
}

#[cfg(all(test, feature = "lock_order"))]
mod tests {
    use super::*;

    #[test]
    fn dropped_locks_leave_the_graph() {
        let take = |tag: &Tag| tag.acquire(Mode::Exclusive, Wait::Unlimited, || true, || true);
        let outer = Tag::new();
        take(&outer);
        (0..1_000).for_each(|_| _ = take(&Tag::new()));
        assert_eq!(lock_order::size(), (1, 0));
    }
}
