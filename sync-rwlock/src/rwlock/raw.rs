//! The rwlock's ways in that do not wait.
//!
//! | A hold is    | recorded in             | for | atomic instructions, in and out |
//! |--------------|-------------------------|-----|---|
//! | [thin](super::thin) | the gate's lock word | a writer, or a reader that is alone | 1 |
//! | [biased](super::bias) | a slot of the reader's own | readers, while nobody writes | 2, on no shared line |
//! | counted      | the [state](super::state) | further readers, upgrades, and those who have waited | 2 |

use std::fmt;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use sync_futex::{Label, Line};
use sync_raw::futex::WideFutex;
use sync_raw::watch::Tag;
use sync_raw::{const_fn, shim};

use super::bias::{Came, has_room_for_a_reader};
use super::release::Fairness;
use super::state::*;

/// The lock of an [`RwLock`](crate::RwLock) or, if `RECURSIVE`, of a
/// [`RecursiveRwLock`](crate::RecursiveRwLock), without data.
pub struct RawRwLock<const RECURSIVE: bool = false> {
    pub(super) state: WideFutex,
    /// A thin holder has this. Writers and upgradable readers queue for it, and then park it.
    pub(super) gate: Line,
    /// Only the lock_api methods report to it.
    pub(crate) tag: Tag,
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
        let state = self.state.load(SeqCst);
        let may_be_wanted =
            !is_biased(state) && state & (WRITER | WAITING_WRITERS) != 0 || self.has_thin_writer();
        may_be_wanted && self.is_still_wanted()
    }

    #[cold]
    fn is_still_wanted(&self) -> bool {
        self.review_idle_turn();
        Read::Plain.is_barred(self.view())
    }

    /// [`enter`](Self::enter), for a read that may lead to a bias.
    #[inline]
    pub(super) fn attempt_read(&self, kind: Read) -> bool {
        let seen = self.state.load(Relaxed);
        if seen & !TRACE == 0 && self.gate.attempt_as(Label::Shared) && self.confirm_read() {
            self.sample_read(Came::Thinly);
            return true;
        }
        self.join_readers(kind, seen)
    }

    #[inline(never)]
    fn join_readers(&self, kind: Read, seen: u64) -> bool {
        self.enter_after(kind, seen).map(|came| self.sample_read(came)).is_some()
    }

    /// Fails if a read of that `kind` is barred, or crosses with a write.
    #[inline(never)]
    pub(super) fn enter(&self, kind: Read) -> bool {
        self.enter_after(kind, self.state.load(Relaxed)).is_some()
    }

    #[inline]
    fn enter_after(&self, kind: Read, seen: u64) -> Option<Came> {
        let view = self.view_of(seen);
        if view & !TRACE == 0 && self.gate.try_acquire_as(Label::Shared) && self.confirm_read() {
            return Some(Came::Thinly);
        }
        let holds = !kind.is_barred(view)
            && (is_biased(seen) && self.read_in_slot(seen) || self.count_reader(kind, view & THIN));
        holds.then_some(Came::BesideOthers)
    }

    #[inline(never)]
    fn count_reader(&self, kind: Read, thin: u64) -> bool {
        let count = |state| {
            let may_enter = match is_biased(state) {
                true => has_room_for_a_reader(state),
                false => readers(state) < MAX_READERS && !kind.is_barred(state | thin),
            };
            may_enter.then(|| state + ONE_READER)
        };
        match self.state.try_update(shim::FENCING, Relaxed, count) {
            Ok(_) => {
                shim::implied_fence();
                return self.confirm_counted_read();
            }
            Err(state) if is_biased(state) => self.revoke_bias(),
            Err(_) => {}
        }
        false
    }

    /// For a reader that has just counted itself.
    #[inline]
    pub(super) fn confirm_counted_read(&self) -> bool {
        let holds = !self.has_thin_writer();
        if !holds {
            self.end_read();
        }
        holds
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_read_as(&self, kind: Read) -> bool {
        self.attempt_read(kind) || self.try_read_slowly(kind)
    }

    #[cold]
    #[track_caller]
    pub(super) fn try_read_slowly(&self, kind: Read) -> bool {
        self.review_idle_turn();
        loop {
            // A writer that is bound to back out must not stop a thread that is reading already.
            let may_be_reading = kind == Read::Recursive || self.shows(UPGRADABLE);
            let view = if may_be_reading { self.settled_view() } else { self.view() };
            if readers(view) == MAX_READERS {
                too_many_readers();
            } else if kind.is_barred(view) {
                return false;
            } else if self.enter(kind) {
                return true;
            }
        }
    }

    #[inline]
    pub(crate) fn attempt(&self, mode: Mode) -> bool {
        match mode {
            Mode::Write => self.gate.attempt_as(Label::Exclusive) && self.confirm_write(),
            Mode::Upgradable => self.attempt_upgradable(),
        }
    }

    #[inline]
    fn attempt_upgradable(&self) -> bool {
        let seen = self.state.load(Relaxed);
        seen & !TRACE == 0
            && !self.has_thin_writer()
            && self.state.compare_exchange(seen, UPGRADABLE, shim::FENCING, Relaxed).is_ok()
            && {
                shim::implied_fence();
                self.confirm_upgradable()
            }
    }

    /// For a thread that has set `UPGRADABLE` without the gate.
    #[inline]
    pub(super) fn confirm_upgradable(&self) -> bool {
        let holds = !self.has_thin_writer();
        if !holds {
            self.end_upgradable(Fairness::Eventual);
        }
        holds
    }

    /// Looking first spares readers the label of a writer that is bound to fail.
    #[inline]
    pub(crate) fn try_take(&self, mode: Mode) -> bool {
        self.state.load(Relaxed) & !TRACE == 0 && self.attempt(mode) || self.try_take_slowly(mode)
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
        let state = if is_biased(state) { BIASED } else { state };
        let flags = state & !(MAX_READERS | TRACE);
        formatter
            .debug_struct("RawRwLock")
            .field("is_biased", &is_biased(state))
            .field("readers", &readers(state))
            .field("flags", &format_args!("{flags:#x}"))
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
