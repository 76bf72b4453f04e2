//! What the locks report, and who is told.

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

    /// Takes the lock by `at_once` or else by `waiting`, and returns whether either did.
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

    /// Notes a lock that came without a wait for it, if it `holds`. Returns `holds`.
    #[inline(always)]
    #[track_caller]
    pub fn adopt(&self, mode: Mode, holds: bool) -> bool {
        #[cfg(feature = "profile")]
        if profile::settings::may_note_holds() && holds && mode != Mode::Upgrade {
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

    /// Runs `unlock` between [`release_among`](Self::release_among) and the drop of its result. This form keeps an inlined unlock small.
    #[inline(always)]
    pub fn release_by(&self, mode: Mode, holds: impl Fn() -> usize, unlock: impl FnOnce()) {
        #[cfg(feature = "profile")]
        if profile::blame::may_be_wanted(self.address()) {
            self.release_slowly(mode, holds, unlock);
            // A tail call would take the holder's frame off the stack.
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

    /// To be called before an unlock. The result must be dropped after it.
    #[inline]
    pub fn release(&self, mode: Mode) -> Released<impl Fn() -> usize> {
        self.release_among(mode, || 0)
    }

    /// The same for a hold that others may share. `holds` counts those that keep waiters out.
    #[inline]
    pub fn release_among<F: Fn() -> usize>(&self, mode: Mode, holds: F) -> Released<F> {
        self.detach(mode);
        #[cfg(feature = "profile")]
        if profile::blame::may_be_wanted(self.address()) {
            return Released(Some((Unlock::begin(self.address(), &holds), holds)));
        }
        Released(None)
    }

    /// Makes the checks for deadlocks forget a hold of this thread, which goes on.
    #[inline]
    pub fn detach(&self, mode: Mode) {
        #[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
        held::remove(self.id.get(), mode);
    }

    /// Makes them take this thread for a holder.
    #[inline]
    #[track_caller]
    pub fn attach(&self, mode: Mode) {
        #[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
        held::push(self.id.hold(mode));
    }

    /// Puts the lock into the class of those that guard a `T`, unless it is in one.
    #[inline]
    pub fn classify<T: ?Sized>(&self) {
        #[cfg(feature = "lock_classes")]
        self.id.classify(std::any::type_name::<T>());
    }

    /// A lock cannot move while it is held or waited for. A tag with no size may lie at the very end of its lock, where
    /// the next begins. So each kind of lock keeps its tag last, and the address is that of the byte before.
    #[inline]
    pub fn address(&self) -> usize {
        std::ptr::from_ref(self).addr() - 1
    }
}

/// Charges the waits during a hold to the holder's stack, when it is dropped. Taking a stack is slow, so that comes after the unlock.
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
    /// It is taken before the unlock, after which the next holder could.
    #[cfg(feature = "profile")]
    owed: Option<profile::samples::Cost>,
}

#[cfg(feature = "profile")]
impl Unlock {
    #[cold]
    fn begin(address: usize, holds: &dyn Fn() -> usize) -> Self {
        profile::holds::remove(address);
        Self {
            address,
            owed: (holds() <= 1).then(|| profile::blame::take(address).unwrap_or_default()),
        }
    }

    #[cold]
    fn end(&self, holds: &dyn Fn() -> usize) {
        // Two readers that leave together have each seen the other.
        let late = || (holds() == 0).then(|| profile::blame::take(self.address)).flatten();
        if let Some(owed) = self.owed.or_else(late).filter(|owed| owed.nanos > 0) {
            profile::samples::of(profile::View::Holders).offer(None, owed, Moment::now());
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

/// Call before sleeping or yielding, in a wait of any kind. If it gives a time, a sleep must end by then, and call it again.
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

/// While this lives, a report of a stalled wait for that address names the thread as its holder.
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
    wait: profile::wait::Deferred,
}

impl Began {
    /// The wait lasts until that lock's next unlock, at least.
    #[inline]
    #[allow(unused_variables, reason = "only the profile uses it")]
    pub fn now(lock: &Tag) -> Self {
        Self {
            #[cfg(feature = "profile")]
            wait: profile::wait::Deferred::begin(lock.address()),
        }
    }

    /// For the thread that waits, if its timeout has woken it. From here on its own wait for the lock counts.
    #[inline]
    pub fn wake_early(self) {
        #[cfg(feature = "profile")]
        self.wait.wake_early();
    }

    /// For the thread that waited, once it has the lock.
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
