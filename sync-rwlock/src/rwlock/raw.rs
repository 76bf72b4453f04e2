//! The rwlock's fast paths, and every way of letting go.

use std::fmt;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use sync_futex::RawMutex;
use sync_raw::futex::{Class, WideFutex};
use sync_raw::watch::Tag;
use sync_raw::{abort_on_unwind, const_fn};

use super::state::*;

pub(super) const READER_CLASS: Class = Class::nth(0);
pub(super) const HEAD_CLASS: Class = Class::nth(1);

/// The lock of an [`RwLock`](crate::RwLock) or, if `RECURSIVE`, of a
/// [`RecursiveRwLock`](crate::RecursiveRwLock), without data.
pub struct RawRwLock<const RECURSIVE: bool = false> {
    pub(super) state: WideFutex,
    /// Writers and upgradable readers line up on this, and let it go once they have the lock.
    pub(super) gate: RawMutex,
    /// Only the lock_api methods report to it.
    pub(crate) tag: Tag,
}

/// Which queued readers the end of a write lock admits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Admit {
    IfHungry,
    Always,
}

// Every write to `state` is a read-modify-write, so an Acquire that takes the lock pairs with the
// Release of every holder that has left.
impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { state: WideFutex::new(0), gate: RawMutex::new(), tag: Tag::new() }
        }
    }

    /// Whether a writer holds the lock or waits for it. If not, all earlier writes are visible.
    #[doc(hidden)]
    #[inline]
    pub fn is_wanted_by_writer(&self) -> bool {
        bars_readers::<false>(self.state.load(Acquire))
    }

    #[inline]
    pub(super) fn replace(&self, seen: u64, new: u64) -> bool {
        self.state.compare_exchange(seen, new, Acquire, Relaxed).is_ok()
    }

    /// Also fails if another thread changes the state at the same moment, or the count is full.
    #[inline]
    pub(crate) fn attempt_read(&self) -> bool {
        let seen = self.state.load(Relaxed);
        !bars_readers::<RECURSIVE>(seen)
            && readers(seen) < MAX_READERS
            && self.replace(seen, seen + ONE_READER)
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_read(&self) -> bool {
        self.try_read_as::<RECURSIVE>()
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_read_as<const PASSING: bool>(&self) -> bool {
        let enter = |state| {
            (!bars_readers::<PASSING>(state) && readers(state) < MAX_READERS)
                .then_some(state + ONE_READER)
        };
        match self.state.try_update(Acquire, Relaxed, enter) {
            Err(state) if readers(state) == MAX_READERS => too_many_readers(),
            result => result.is_ok(),
        }
    }

    /// Succeeds only on an idle lock. Guessing that nobody waits saves a load.
    #[inline]
    pub(crate) fn attempt(&self, mode: Mode) -> bool {
        let guess = self.state.compare_exchange(0, mode.bit(), Acquire, Relaxed);
        guess.map_or_else(|seen| self.overtake(seen, mode), |_| true)
    }

    /// With more threads than CPUs somebody is nearly always in line, and polling first would halve
    /// the speed of the rest.
    #[cold]
    fn overtake(&self, seen: u64, mode: Mode) -> bool {
        !is_held(seen) && self.try_take(mode)
    }

    #[inline]
    pub(crate) fn try_take(&self, mode: Mode) -> bool {
        let take = |state| {
            // With no reader queued or admitted nobody needs `PHASE`, and `attempt` wants it clear.
            let state = if state == PHASE { 0 } else { state };
            (mode.fits(state) && state & HEAD == 0).then_some(state | mode.bit())
        };
        let Ok(before) = self.state.try_update(Acquire, Relaxed, take) else { return false };
        if RECURSIVE && mode == Mode::Upgradable && before & READERS_ASLEEP != 0 {
            // The lock is being read now, so readers may pass the waiting writers.
            self.wake_those_freed();
        }
        true
    }

    #[inline]
    pub(super) fn try_upgrade_now(&self) -> bool {
        let upgrade = |state| (readers(state) == 0).then_some(state ^ UPGRADABLE | WRITER);
        self.state.try_update(Acquire, Relaxed, upgrade).is_ok()
    }

    /// Shows pollers that the lock is changing hands. Nothing but speed depends on it.
    #[inline]
    pub(crate) fn count_turn(&self) {
        self.gate.end_turn();
    }

    #[inline]
    pub(crate) fn end_read(&self) {
        self.count_turn();
        let before = self.state.fetch_sub(ONE_READER, Release);
        if before & (HEAD_ASLEEP | UPGRADER_ASLEEP) != 0 && readers(before) == 1 {
            self.wake_those_freed();
        }
    }

    #[cold]
    pub(super) fn wake_those_freed(&self) {
        self.transition(Relaxed, |state| state);
    }

    /// Ends a write lock, keeping `kept`: nothing, `ONE_READER` or `UPGRADABLE`.
    #[inline]
    pub(crate) fn end_write(&self, kept: u64, admit: Admit) {
        self.count_turn();
        if self.state.compare_exchange(WRITER, kept, Release, Relaxed).is_err() {
            self.end_write_with_waiters(kept, admit);
        }
    }

    #[cold]
    fn end_write_with_waiters(&self, kept: u64, admit: Admit) {
        self.transition(Release, |state| {
            let state = (state & !WRITER) + kept;
            if admit == Admit::Always || state & HUNGRY != 0 {
                admit_queued_readers(state)
            } else {
                state
            }
        });
    }

    /// Ends an upgradable lock.
    #[inline]
    pub(super) fn end_upgradable(&self) {
        self.transition(Release, |state| state & !UPGRADABLE);
    }

    /// Makes a change that may let sleepers go on, and wakes those whom it does.
    pub(super) fn transition(&self, order: Ordering, change: impl Fn(u64) -> u64) {
        let outcome = |old: u64| {
            let new = change(old);
            let frees_readers = !bars_readers::<RECURSIVE>(new)
                || is_open_to_queue(new)
                || (old ^ new) & PHASE != 0;
            let frees_heads = new & WRITER == 0;
            let woken = if frees_readers { READERS_ASLEEP } else { 0 }
                | if frees_heads { HEAD_ASLEEP | UPGRADER_ASLEEP } else { 0 };
            (new & !woken, new & woken)
        };
        let (_, woken) = outcome(self.state.update(order, Relaxed, |old| outcome(old).0));
        abort_on_unwind(|| {
            if woken & (HEAD_ASLEEP | UPGRADER_ASLEEP) != 0 {
                self.state.wake_all(HEAD_CLASS);
            }
            if woken & READERS_ASLEEP != 0 {
                self.state.wake_all(READER_CLASS);
            }
        });
    }
}

#[cold]
#[track_caller]
pub(super) fn too_many_readers() -> ! {
    panic!("too many read guards on one RwLock")
}

impl<const RECURSIVE: bool> Default for RawRwLock<RECURSIVE> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const RECURSIVE: bool> fmt::Debug for RawRwLock<RECURSIVE> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = self.state.load(Relaxed);
        formatter
            .debug_struct("RawRwLock")
            .field("readers", &readers(state))
            .field("flags", &format_args!("{:#x}", (state & !PHASE) >> u32::BITS))
            .field("gate", &self.gate)
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::thread;
    use std::time::Duration;

    use super::*;
    use crate::{RecursiveRwLock, RwLock, RwLockUpgradableReadGuard};

    #[test]
    fn an_upgradable_reader_that_overtakes_a_writer_wakes_recursive_readers() {
        let raw = RawRwLock { state: WideFutex::new(ONE_WAITING_WRITER), ..RawRwLock::new() };
        let lock = RecursiveRwLock::from_raw(raw, ());
        // SAFETY: nothing is unlocked through the raw lock.
        let state = &unsafe { lock.raw() }.state;
        thread::scope(|scope| {
            let reader = scope.spawn(|| lock.try_read_for(Duration::from_secs(10)).is_some());
            while state.load(Relaxed) & HUNGRY == 0 {
                thread::yield_now();
            }
            let _upgradable = lock.upgradable_read();
            assert_eq!(state.load(Relaxed) & READERS_ASLEEP, 0);
            assert!(reader.join().unwrap());
        });
    }

    #[test]
    fn one_read_guard_too_many_panics_and_lets_no_writer_in() {
        let raw = RawRwLock { state: WideFutex::new(MAX_READERS - 1), ..RawRwLock::new() };
        let lock = RwLock::from_raw(raw, ());
        let last = lock.read();
        let attempts: [&dyn Fn(); 4] = [
            &|| drop(lock.read()),
            &|| drop(lock.try_read()),
            &|| drop(lock.try_read_for(Duration::ZERO)),
            &|| drop(RwLockUpgradableReadGuard::downgrade(lock.upgradable_read())),
        ];
        for attempt in attempts {
            let panic = catch_unwind(AssertUnwindSafe(attempt)).unwrap_err();
            assert_eq!(panic.downcast_ref(), Some(&"too many read guards on one RwLock"));
            assert!(lock.try_write().is_none());
        }
        drop(last);
        assert!(lock.try_read().is_some() && lock.try_upgradable_read().is_some());
    }
}
