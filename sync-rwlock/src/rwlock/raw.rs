//! The rwlock's fast paths, and every way of letting go.

use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_futex::Line;
use sync_raw::const_fn;
use sync_raw::futex::WideFutex;
use sync_raw::watch::Tag;

use super::state::*;

/// The lock of an [`RwLock`](crate::RwLock) or, if `RECURSIVE`, of a
/// [`RecursiveRwLock`](crate::RecursiveRwLock), without data.
pub struct RawRwLock<const RECURSIVE: bool = false> {
    pub(super) state: WideFutex,
    /// Writers and upgradable readers queue for this. Whoever gets it parks it.
    pub(super) gate: Line,
    /// Only the lock_api methods report to it.
    pub(crate) tag: Tag,
}

/// What a thread that lets go owes to those who wait.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fairness {
    /// They go first if they are starving.
    Eventual,
    /// They go first.
    Now,
}

// Every write to `state` is a read-modify-write, so an Acquire that takes the lock pairs with the
// Release of every holder that has left.
impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    pub(super) const KIND: Read = if RECURSIVE { Read::Recursive } else { Read::Plain };

    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { state: WideFutex::new(0), gate: Line::new(), tag: Tag::new() }
        }
    }

    /// Whether a writer holds the lock or holds back readers. If not, all earlier writes are visible.
    #[doc(hidden)]
    #[inline]
    pub fn is_wanted_by_writer(&self) -> bool {
        let seen = self.state.load(Acquire);
        Read::Plain.is_barred(seen) && (!is_free_for_writers(seen) || self.is_still_wanted())
    }

    #[cold]
    fn is_still_wanted(&self) -> bool {
        self.review_turn();
        Read::Plain.is_barred(self.state.load(Acquire))
    }

    /// Succeeds only among readers alone, and not if one of them changes the state at the same moment.
    #[inline]
    pub(crate) fn attempt_read(&self) -> bool {
        let seen = self.state.load(Relaxed);
        seen < MAX_READERS
            && self.state.compare_exchange(seen, seen + ONE_READER, Acquire, Relaxed).is_ok()
    }

    /// Enters if a read of that `kind` is not barred, and else returns the state.
    #[inline]
    pub(super) fn enter_unless_barred(&self, kind: Read) -> Result<u64, u64> {
        self.state.try_update(Acquire, Relaxed, |state| {
            (!kind.is_barred(state) && readers(state) < MAX_READERS).then_some(state + ONE_READER)
        })
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_read(&self) -> bool {
        self.attempt_read() || self.try_read_as(Self::KIND)
    }

    #[track_caller]
    pub(super) fn try_read_as(&self, kind: Read) -> bool {
        match self.enter_unless_barred(kind) {
            Err(state) if readers(state) == MAX_READERS => too_many_readers(),
            Err(state) if is_free_for_writers(state) => {
                self.review_turn();
                self.enter_unless_barred(kind).is_ok()
            }
            result => result.is_ok(),
        }
    }

    /// Guessing that the lock is idle saves a load.
    #[inline]
    pub(crate) fn attempt(&self, mode: Mode) -> bool {
        self.state.compare_exchange(0, mode.bit(), Acquire, Relaxed).is_ok()
    }

    #[inline]
    pub(super) fn try_upgrade_now(&self) -> bool {
        let upgrade = |state| {
            let state = if turn(state) == Turn::Readers { lapsing(state) } else { state };
            may_upgrade(state).then(|| tidied(state ^ UPGRADABLE | WRITER))
        };
        self.state.try_update(Acquire, Relaxed, upgrade).is_ok()
    }

    #[inline]
    pub(crate) fn end_read(&self) {
        let before = self.state.fetch_sub(ONE_READER, Release);
        if before > MAX_READERS
            && before & (WAITING_WRITERS | UPGRADER_ASLEEP) != 0
            && readers(before) == 1
        {
            self.call_writers();
        }
    }

    #[cold]
    fn call_writers(&self) {
        self.transition(Relaxed, Fairness::Eventual, calling_writers);
    }

    /// Ends a read so that a waiting writer goes next, however slow it is to wake.
    pub(super) fn end_read_fairly(&self) {
        self.let_go(Fairness::Now, |state| state - ONE_READER);
    }

    /// Ends a write lock, keeping `kept`: nothing, `ONE_READER` or `UPGRADABLE`.
    #[inline]
    pub(crate) fn end_write(&self, kept: u64, fairness: Fairness) {
        if self.state.compare_exchange(WRITER, kept, Release, Relaxed).is_err() {
            self.end_write_with_waiters(kept, fairness);
        }
    }

    #[cold]
    fn end_write_with_waiters(&self, kept: u64, fairness: Fairness) {
        // Reading the clock at every unlock would halve the speed of a thread that relocks while the
        // next writer is on its way. A reader that finds the turn unstarted starts it.
        let is_worth_a_stamp = fairness == Fairness::Now || self.gate.needs_wake();
        self.transition(Release, fairness, |state| {
            let state = (state & !WRITER) + kept;
            // After a downgrade the next writer has to wait for a reader anyway.
            let is_readers_turn = fairness == Fairness::Now || kept != 0 || state & HUNGRY != 0;
            let state = if is_readers_turn { calling_readers(state) } else { state };
            if is_worth_a_stamp { calling_writers(state) } else { state }
        });
    }

    /// Ends an upgradable lock.
    #[inline]
    pub(super) fn end_upgradable(&self, fairness: Fairness) {
        if self.state.compare_exchange(UPGRADABLE, 0, Release, Relaxed).is_err() {
            self.let_go(fairness, |state| state & !UPGRADABLE);
        }
    }

    fn let_go(&self, fairness: Fairness, change: fn(u64) -> u64) {
        self.transition(Release, fairness, |state| calling_writers(change(state)));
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
            .field("flags", &format_args!("{:#x}", state & !MAX_READERS))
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
        let state = WideFutex::new(ONE_WAITING_WRITER + WRITER);
        let lock = RecursiveRwLock::from_raw(RawRwLock { state, ..RawRwLock::new() }, ());
        // SAFETY: the raw lock only gives up the write that it was made with.
        let state = &unsafe { lock.raw() }.state;
        thread::scope(|scope| {
            let reader = scope.spawn(|| lock.try_read_for(Duration::from_secs(10)).is_some());
            while state.load(Relaxed) & HUNGRY == 0 {
                thread::yield_now();
            }
            state.fetch_and(!WRITER, Relaxed);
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
