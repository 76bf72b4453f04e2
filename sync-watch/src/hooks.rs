//! The hooks that the locks call when a thread acquires, waits or unlocks. Each hook passes the
//! event on to the diagnostics whose features are on.
//!
//! Start reading the crate here. `deadlock` and `lock_order` identify a lock by an id (`late_id`),
//! and share each thread's list of the locks that it holds (`held`). `profile` identifies a lock by
//! its address, and keeps its own tables.

use std::time::Instant;

pub use crate::awaited::Awaited;
#[cfg(feature = "deadlock_detection")]
use crate::deadlock;
#[cfg(feature = "lock_order")]
use crate::lock_order;
pub use crate::mode::Mode;
#[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
use crate::{held, late_id::LateId};
#[cfg(feature = "profile")]
use crate::{moment::Moment, profile, site};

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

    /// Acquires the lock by calling `at_once` and, if that fails, `waiting`, and reports each
    /// stage. Both return whether they got the lock, and so does this.
    #[inline(always)]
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

    /// Panics, or calls the `lock_order` handler, if waiting for this lock now could close a cycle.
    #[inline]
    #[track_caller]
    pub fn check_order(&self, mode: Mode, wait: Wait) {
        #[cfg(feature = "lock_order")]
        if wait == Wait::Unlimited && mode != Mode::Upgrade {
            lock_order::check(self.id.hold(mode));
        }
    }

    /// Runs `waiting`, and reports it as a wait for this lock. Returns its result, which says
    /// whether the thread got the lock.
    #[cold]
    #[inline(never)]
    #[track_caller]
    pub fn wait(&self, mode: Mode, wait: Wait, waiting: impl FnOnce() -> bool) -> bool {
        #[cfg(feature = "deadlock_detection")]
        let _intent =
            (wait == Wait::Unlimited).then_some(self.id.hold(mode)).map(deadlock::Intent::new);
        #[cfg(feature = "profile")]
        let waiting = {
            let site = site::caller();
            move || profile::wait::for_lock(self.address(), site, waiting)
        };
        waiting()
    }

    /// If `holds` is true, records that the calling thread has acquired the lock. Returns `holds`.
    /// It checks no order and records no wait, so a `try_lock` calls only this.
    #[inline(always)]
    #[track_caller]
    pub fn adopt(&self, mode: Mode, holds: bool) -> bool {
        #[cfg(feature = "profile")]
        if profile::settings::may_record_holds() && holds && mode != Mode::Upgrade {
            profile::holds::add(self.address());
        }
        if holds {
            if mode == Mode::Upgrade {
                self.detach(Mode::Upgradable);
            }
            self.attach(if mode == Mode::Upgrade { Mode::Exclusive } else { mode });
        }
        holds
    }

    /// Calls [`release_among`](Self::release_among), runs `unlock`, and drops the [`Released`].
    /// Doing all three in one call keeps the profile's code out of an inlined unlock.
    #[inline(always)]
    pub fn release_by(&self, mode: Mode, holds: impl Fn() -> usize, unlock: impl FnOnce()) {
        #[cfg(feature = "profile")]
        if profile::blame::may_be_wanted(self.address()) {
            self.release_slowly(mode, holds, unlock);
            // Prevents a tail call, which would take the holder's frame off the stack that the
            // profile records.
            return std::hint::black_box(());
        }
        self.detach(mode);
        unlock();
    }

    #[cfg(feature = "profile")]
    #[cold]
    #[inline(never)]
    fn release_slowly(&self, mode: Mode, holds: impl Fn() -> usize, unlock: impl FnOnce()) {
        let _released = self.release_among(mode, holds);
        unlock();
    }

    /// Call this before an unlock, and drop the result after the unlock.
    #[inline]
    pub fn release(&self, mode: Mode) -> Released<impl Fn() -> usize> {
        self.release_among(mode, || 0)
    }

    /// Like [`release`](Self::release), for a lock that other threads may hold too. `holds` returns
    /// how many holds currently keep waiters out. It may be called both before and after the
    /// unlock, to find out whether the caller is the last holder to leave.
    #[inline]
    pub fn release_among<F: Fn() -> usize>(&self, mode: Mode, holds: F) -> Released<F> {
        self.detach(mode);
        #[cfg(feature = "profile")]
        if profile::blame::may_be_wanted(self.address()) {
            return Released(Some((Unlock::begin(self.address(), &holds), holds)));
        }
        Released(None)
    }

    /// Removes the lock from the calling thread's list of held locks, which deadlock detection and
    /// the lock order check use. The lock itself stays held.
    #[inline]
    pub fn detach(&self, mode: Mode) {
        #[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
        held::remove(self.id.get(), mode);
    }

    /// Adds the lock to the calling thread's list of held locks.
    #[inline]
    #[track_caller]
    pub fn attach(&self, mode: Mode) {
        #[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
        held::push(self.id.hold(mode));
    }

    /// Puts the lock into the class of all locks that guard a `T`, unless it already has a class.
    #[inline]
    pub fn classify<T: ?Sized>(&self) {
        #[cfg(feature = "lock_classes")]
        self.id.classify(std::any::type_name::<T>());
    }

    /// The address by which the profile identifies the lock. It is stable, since a lock cannot move
    /// while it is held or waited for.
    ///
    /// A zero-sized tag may lie at the very end of its lock, which is also the address of whatever
    /// comes next in memory. So each kind of lock has its tag as its last field, and this returns
    /// the address of the byte before the tag.
    #[inline]
    pub fn address(&self) -> usize {
        std::ptr::from_ref(self).addr() - 1
    }
}

/// When dropped, charges the time that threads waited during a hold to the holder's stack.
/// Capturing a stack is slow, so it is done after the unlock.
#[derive(Debug)]
#[must_use = "it must be dropped after the unlock"]
pub struct Released<F: Fn() -> usize>(
    #[allow(dead_code, reason = "only the profile uses it")] Option<(Unlock, F)>,
);

/// An unlock of a lock that may have waiters.
#[derive(Debug)]
struct Unlock {
    #[cfg(feature = "profile")]
    address: usize,
    /// The waiting to charge to this holder. It is taken from the lock's record before the unlock,
    /// because afterwards the next holder could take it. `None` if other holders remained.
    #[cfg(feature = "profile")]
    uncharged: Option<profile::samples::Cost>,
}

#[cfg(feature = "profile")]
impl Unlock {
    #[cold]
    fn begin(address: usize, holds: &dyn Fn() -> usize) -> Self {
        profile::holds::remove(address);
        Self {
            address,
            uncharged: (holds() <= 1).then(|| profile::blame::take(address).unwrap_or_default()),
        }
    }

    #[cold]
    fn end(&self, holds: &dyn Fn() -> usize) {
        // Two readers that unlock at the same time may each have counted the other in `begin`, so
        // that neither took the cost. So count the holders again after the unlock.
        let late = || (holds() == 0).then(|| profile::blame::take(self.address)).flatten();
        if let Some(uncharged) =
            self.uncharged.or_else(late).filter(|uncharged| uncharged.nanos > 0)
        {
            profile::samples::of(profile::View::Holders).maybe_sample(
                None,
                uncharged,
                Moment::now(),
            );
        }
    }
}

impl<F: Fn() -> usize> Drop for Released<F> {
    #[inline]
    fn drop(&mut self) {
        #[cfg(feature = "profile")]
        if let Some((unlock, holds)) = &self.0 {
            unlock.end(holds);
        }
    }
}

/// Call this before sleeping or yielding, in a wait of any kind. If it returns a time, the caller
/// must wake by then and call it again, so that a stall can be reported.
#[inline]
pub fn about_to_block() -> Option<Instant> {
    #[cfg(feature = "deadlock_detection")]
    deadlock::publish();
    cfg_select! {
        feature = "profile" => { profile::wait::about_to_block() }
        _ => { None }
    }
}

/// While this lives, the thread waits for something that is not a lock.
#[derive(Debug)]
pub struct Waiting {
    #[cfg(feature = "profile")]
    _scope: profile::wait::Scope,
}

#[allow(unused_variables, reason = "only the profile uses them")]
impl Waiting {
    #[inline]
    pub fn begin(awaited: Awaited, address: usize) -> Self {
        Self {
            #[cfg(feature = "profile")]
            _scope: profile::wait::Scope::begin(awaited, address),
        }
    }
}

/// While this lives, a report of a stalled wait on the address given to `begin` names the calling
/// thread as the holder. `Once` uses it for the thread that runs the initializer.
#[derive(Debug)]
pub struct Running(#[allow(dead_code, reason = "only the profile uses it")] usize);

impl Running {
    #[track_caller]
    pub fn begin(address: usize) -> Self {
        #[cfg(feature = "profile")]
        profile::holds::add(address);
        Self(address)
    }
}

#[cfg(feature = "profile")]
impl Drop for Running {
    fn drop(&mut self) {
        profile::holds::remove(self.0);
    }
}

/// While this lives, the lock order check records no order among the locks that the thread takes.
/// They are still ordered after the locks that it held before.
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

/// While this lives, a lock that the library takes for its caller, as at the end of a condvar wait,
/// is attributed to the caller's source line.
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

/// Whether a condvar's notify may leave the waiter asleep until the mutex is unlocked. Not with
/// deadlock detection: that thread has not begun a wait for the mutex, so the detector would not
/// know what it waits for.
pub const MAY_DEFER_WAKES: bool = !cfg!(feature = "deadlock_detection");

/// The start of a wait for a mutex whose wake a condvar has deferred (see [`MAY_DEFER_WAKES`]). The
/// notifying thread creates it on behalf of the sleeping waiter.
#[derive(Clone, Copy, Debug)]
pub struct Began {
    #[cfg(feature = "profile")]
    wait: profile::wait::Deferred,
}

impl Began {
    /// Starts the wait. It lasts at least until the next unlock of `lock`, unless the waiter calls
    /// [`wake_early`](Self::wake_early).
    #[inline]
    #[allow(unused_variables, reason = "only the profile uses it")]
    pub fn now(lock: &Tag) -> Self {
        Self {
            #[cfg(feature = "profile")]
            wait: profile::wait::Deferred::begin(lock.address()),
        }
    }

    /// Called by the waiter if its timeout woke it before that unlock. From here on it waits for
    /// the lock itself, and that wait is recorded in the usual way.
    #[inline]
    pub fn wake_early(self) {
        #[cfg(feature = "profile")]
        self.wait.wake_early();
    }

    /// Called by the waiter once it holds the lock.
    #[inline]
    #[track_caller]
    pub fn end(self) {
        #[cfg(feature = "profile")]
        self.wait.end(site::caller());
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
