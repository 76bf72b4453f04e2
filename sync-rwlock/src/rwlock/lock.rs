//! The rwlock's three words, and the ways in and out that do not wait.
//!
//! A thread enters by one compare-and-swap on the [state](super::state), or through a slot if the lock is
//! [biased](super::bias). So an attempt that fails keeps nobody out. If it must wait, it goes on in
//! [`waiter`](super::waiter) and sleeps in one of the [`queues`](super::queues). A thread that leaves and finds
//! sleepers goes on in [`release`](super::release).

use std::ptr;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::hooks::Mode;
use sync_raw::internal::wait::futex::{Futex, WideFutex};
use sync_raw::internal::{const_fn, sys};

use super::bias::{self, Revocation, is_barred};
use super::queues::ONE_WRITER;
use super::release::{Fairness, Left};
use super::state::*;

pub(crate) struct Lock {
    pub(super) state: WideFutex,
    /// It is apart from the state, so that a writer can free the lock with a plain store.
    pub(super) flags: Futex,
    pub(super) calls: Futex,
}

impl Lock {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self { state: WideFutex::new(0), flags: Futex::new(0), calls: Futex::new(0) }
        }
    }

    #[inline]
    #[cfg_attr(any(loom, sync_kit_simulated), track_caller)]
    pub(super) fn load(&self, order: Ordering) -> State {
        State(self.state.load(order))
    }

    /// Whether any of those bits of an unbiased state is set. It orders no memory.
    #[inline]
    pub(super) fn has(&self, bits: u64) -> bool {
        let state = self.load(Relaxed);
        !state.has(BIASED) && state.has(bits)
    }

    /// For the diagnostics: how many holds must end before the waiters that a hold in that `mode` keeps out can enter. Under a bias
    /// that is not known, and no thread sleeps.
    pub(crate) fn holds_beside(&self, mode: Mode) -> usize {
        let state = self.load(Relaxed);
        let upgradable = usize::from(state.has(UPGRADABLE) && !state.has(UPGRADING));
        match mode {
            _ if state.has(BIASED) => usize::MAX,
            Mode::Exclusive | Mode::Upgrade => 0,
            // Plain reads keep no other upgradable read out.
            Mode::Upgradable if self.flags.load(Relaxed) < ONE_WRITER => 0,
            Mode::Shared | Mode::Recursive | Mode::Upgradable => {
                state.readers() as usize + upgradable
            }
        }
    }

    /// Returns the state before the change. The orderings are those of std's method.
    #[cfg_attr(any(loom, sync_kit_simulated), track_caller)]
    pub(super) fn try_update(
        &self,
        [set, fetch]: [Ordering; 2],
        mut change: impl FnMut(State) -> Option<State>,
    ) -> Result<State, State> {
        let change = |bits| change(State(bits)).map(|state| state.0);
        self.state.try_update(set, fetch, change).map(State).map_err(State)
    }

    /// The first try of a call that would wait. For a reader it may lead to a bias.
    #[inline]
    pub(crate) fn attempt(&self, mode: Mode) -> bool {
        match mode {
            Mode::Shared | Mode::Recursive => self.attempt_read(mode),
            // A writer that would wait ends a bias as a waiter, which bars readers.
            Mode::Exclusive => (self.exchange(State(0), State(WRITER)).err())
                .is_none_or(|seen| !seen.has(BIASED) && self.enter(mode, Rank::Newcomer)),
            Mode::Upgradable | Mode::Upgrade => self.enter(mode, Rank::Newcomer),
        }
    }

    #[inline]
    fn attempt_read(&self, mode: Mode) -> bool {
        if !bias::is_expected() {
            // The load alone would fetch the cache line for sharing, and the exchange would fetch it again.
            sys::prefetch_for_write(ptr::from_ref(self).addr());
        }
        let mut seen = self.load(Relaxed);
        while !seen.has(!bias::ORDINARY) {
            // With a branch here, another reader would often take the line between the load and the exchange.
            let overlap = u64::from(seen.readers() != 0) * ONE_OVERLAP;
            match self.exchange(seen, State(seen.0 + ONE_READER + overlap)) {
                Ok(()) => return true,
                Err(newer) => seen = newer,
            }
        }
        self.read_with_bias(&mut { seen }) || !is_barred(seen) && self.enter(mode, Rank::Newcomer)
    }

    /// Returns the state that it has found instead, if any.
    #[inline]
    pub(super) fn exchange(&self, seen: State, new: State) -> Result<(), State> {
        // A thread that went to sleep before a writer came has no timer. SeqCst shows its flag to `end_write`.
        self.state.compare_exchange(seen.0, new.0, SeqCst, Relaxed).map(drop).map_err(State)
    }

    /// Takes the lock if it admits this thread. A read may start a bias that is due, and use its slot. It counts no
    /// overlap, so a lock that is read only in this way, as the sharded lock's is, never becomes biased.
    ///
    /// # Panics
    ///
    /// If there would be too many readers, or as [`revoke`](Self::revoke) does. The lock stays as it was.
    #[inline(never)]
    pub(super) fn enter(&self, mode: Mode, rank: Rank) -> bool {
        let is_read = matches!(mode, Mode::Shared | Mode::Recursive);
        let mut seen = self.load(Relaxed);
        loop {
            if is_read && self.read_with_bias(&mut seen) {
                return true;
            } else if seen.has(BIASED) && !(is_read && bias::has_room(seen)) {
                let is_write = matches!(mode, Mode::Exclusive);
                if !self.revoke(if is_write { Revocation::IfUnread } else { Revocation::Always }) {
                    return false;
                }
                seen = self.load(Relaxed);
                continue;
            } else if !seen.has(BIASED) && !seen.admits(mode, rank) {
                return false;
            } else if is_read && seen.readers() == MAX_READERS {
                too_many_readers();
            }
            match self.exchange(seen, seen.entered(mode)) {
                Ok(()) => return true,
                Err(newer) => seen = newer,
            }
        }
    }

    /// [`enter`](Self::enter), which also passes over a waiter that has had its chance.
    #[cold]
    pub(crate) fn enter_past_stall(&self, mode: Mode, rank: Rank) -> bool {
        self.enter(mode, rank)
            || self.load(Relaxed).is_stalled() && {
                self.release(Left::Other, Fairness::Eventual, &|state| state);
                self.enter(mode, rank)
            }
    }

    #[inline]
    pub(super) fn end_read(&self, fairness: Fairness) {
        if !(bias::is_expected() && self.end_read_in_slot()) {
            self.end_counted_read(fairness);
        }
    }

    /// The lowest bits are the reader count, or under a bias the balance. Both go down in the same way.
    #[inline]
    pub(crate) fn end_counted_read(&self, fairness: Fairness) {
        let before = State(self.state.fetch_sub(ONE_READER, SeqCst));
        // Without a bar or a hand-off, nobody is waiting for the readers to leave.
        if before.0 & (MAX_READERS | BIASED) == ONE_READER
            && before.has(before.bar() | HAND_OFF)
            && self.has_sleepers()
        {
            self.release(Left::Other, fairness, &|state| state);
        }
    }

    /// The store may wipe out a `BARRED` or a `WATCHED` that has only just been set. Whoever set it has not gone to
    /// sleep yet, or has a timer, and sets it again.
    #[inline]
    pub(super) fn end_write(&self, fairness: Fairness) {
        if self.has_sleepers() {
            return self.release(Left::Write, fairness, &|state| state.without(WRITER));
        }
        self.state.store(0, Release);
        // The load can still pass the store, and miss a new sleeper. Its timer makes up for that.
        sys::light_fence();
        if self.has_sleepers() {
            self.release(Left::Write, fairness, &|state| state);
        }
    }

    #[inline]
    pub(super) fn end_upgradable(&self, fairness: Fairness) {
        self.state.fetch_sub(UPGRADABLE, SeqCst);
        if self.has_sleepers() {
            self.release(Left::Other, fairness, &|state| state);
        }
    }

    /// Whether a writer holds the lock or has barred readers. If not, all earlier writes are visible. For a lock that
    /// is never biased, and a thread that has just run a fence, or only wants a hint.
    #[inline]
    pub(crate) fn is_wanted_by_writer(&self) -> bool {
        self.load(Acquire).has(WRITER | BARRED)
    }
}

#[cold]
#[track_caller]
pub(super) fn too_many_readers() -> ! {
    panic!("too many read guards on one RwLock")
}
