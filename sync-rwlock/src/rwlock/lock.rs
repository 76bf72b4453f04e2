//! The rwlock's three words, and the paths for locking and unlocking that do not wait.
//!
//! A thread enters by one compare-and-swap on the [state](super::state), or through its reader slot
//! if the lock is [biased](super::bias). So an attempt that fails keeps no other thread out, except
//! by a phantom read while it revokes a bias. A thread that must wait continues in
//! [`waiter`](super::waiter), and sleeps in one of the [`queues`](super::queues). A thread that
//! unlocks and finds sleepers continues in [`release`](super::release).

use std::ptr;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::hooks::Mode;
use sync_raw::internal::wait::futex::{Futex, WideFutex};
use sync_raw::internal::{const_fn, sys};

use super::bias::{self, Revocation, is_wanted};
use super::queues::ONE_WRITER;
use super::release::{Ended, Fairness};
use super::state::*;

pub(crate) struct Lock {
    /// Who holds the lock. Its upper half is the front queue's futex.
    pub(super) state: WideFutex,
    /// Who may be asleep, and the main queue's futex. It is apart from the state so that a writer
    /// can unlock with a plain store.
    pub(super) flags: Futex,
    /// The futex of the readers' queue. Each wake of that queue changes it.
    pub(super) reader_wakes: Futex,
}

impl Lock {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self { state: WideFutex::new(0), flags: Futex::new(0), reader_wakes: Futex::new(0) }
        }
    }

    #[inline]
    #[cfg_attr(any(loom, sync_kit_simulated), track_caller)]
    pub(super) fn load(&self, order: Ordering) -> State {
        State(self.state.load(order))
    }

    /// Whether the lock is unbiased and any of `bits` is set. The load is Relaxed.
    #[inline]
    pub(super) fn has(&self, bits: u64) -> bool {
        let state = self.load(Relaxed);
        !state.has(BIASED) && state.has(bits)
    }

    /// The profiler calls this before and after an unlock in `mode`, to learn whether that thread
    /// was the last in the waiters' way. Returns how many shared holds now keep those waiters out.
    /// Under a bias the number is unknown and no thread sleeps, so it returns `usize::MAX`.
    pub(crate) fn holds_beside(&self, mode: Mode) -> usize {
        let state = self.load(Relaxed);
        let upgradable = usize::from(state.has(UPGRADABLE) && !state.has(UPGRADING));
        match mode {
            _ if state.has(BIASED) => usize::MAX,
            Mode::Exclusive | Mode::Upgrade => 0,
            // No writer is counted, so the waiters are upgradable readers. Plain reads do not keep
            // those out.
            Mode::Upgradable if self.flags.load(Relaxed) < ONE_WRITER => 0,
            Mode::Shared | Mode::Recursive | Mode::Upgradable => {
                state.readers() as usize + upgradable
            }
        }
    }

    /// `AtomicU64::try_update` on the state, with the same two orderings. Returns the state before
    /// the change.
    #[cfg_attr(any(loom, sync_kit_simulated), track_caller)]
    pub(super) fn try_update(
        &self,
        [set, fetch]: [Ordering; 2],
        mut change: impl FnMut(State) -> Option<State>,
    ) -> Result<State, State> {
        let change = |bits| change(State(bits)).map(|state| state.0);
        self.state.try_update(set, fetch, change).map(State).map_err(State)
    }

    /// The fast path: the first attempt to lock. A reader counts its overlap with other readers
    /// here, which may lead to a bias.
    #[inline]
    pub(crate) fn attempt(&self, mode: Mode) -> bool {
        match mode {
            Mode::Shared | Mode::Recursive => self.attempt_read(mode),
            // On a biased lock a writer fails here. If it goes on to wait, it revokes the bias as a
            // waiter, which also blocks new readers.
            Mode::Exclusive => (self.exchange(State(0), State(WRITER)).err())
                .is_none_or(|seen| !seen.has(BIASED) && self.enter(mode, Rank::Newcomer)),
            Mode::Upgradable | Mode::Upgrade => self.enter(mode, Rank::Newcomer),
        }
    }

    #[inline]
    fn attempt_read(&self, mode: Mode) -> bool {
        if !bias::is_expected() {
            // Without the prefetch, the load would fetch the cache line in shared mode, and the
            // compare-and-swap would fetch it again for writing.
            sys::prefetch_for_write(ptr::from_ref(self).addr());
        }
        let mut seen = self.load(Relaxed);
        while !seen.has(!bias::ORDINARY) {
            // This has no branch. With one, another reader would often take the cache line between
            // the load and the compare-and-swap.
            let overlap = u64::from(seen.readers() != 0) * ONE_OVERLAP;
            match self.exchange(seen, State(seen.0 + ONE_READER + overlap)) {
                Ok(()) => return true,
                Err(newer) => seen = newer,
            }
        }
        // If a waiting writer is revoking the bias, fail and leave the revocation to it for now.
        self.read_with_bias(&mut { seen }) || !is_wanted(seen) && self.enter(mode, Rank::Newcomer)
    }

    /// Compare-and-swap on the state. On failure it returns the state that it found.
    #[inline]
    pub(super) fn exchange(&self, seen: State, new: State) -> Result<(), State> {
        // SeqCst, where exclusion needs only Acquire: a waiter that went to sleep before this
        // writer entered has no re-check timer, so `end_write` must be sure to see its flag.
        self.state.compare_exchange(seen.0, new.0, SeqCst, Relaxed).map(drop).map_err(State)
    }

    /// Takes the lock if the state admits this thread, without waiting. It revokes a bias that is
    /// in the way.
    ///
    /// A reader may start a bias that is already due, and use its reader slot. But this function
    /// counts no overlaps. So a lock that is read only through it and `wait` never becomes biased.
    /// That is how `ShardedRwLock`, which has reader slots of its own, reads its inner `Lock`.
    ///
    /// # Panics
    ///
    /// If there would be too many readers, or as [`revoke`](Self::revoke) does. The lock is then
    /// unchanged.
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

    /// Like [`enter`](Self::enter). But if the lock is [stalled](State::is_stalled), it calls
    /// `release`, which clears the expired hand-off or the block on readers unless a sleeper is due
    /// the lock, and then tries once more.
    #[cold]
    pub(crate) fn enter_past_stall(&self, mode: Mode, rank: Rank) -> bool {
        self.enter(mode, rank)
            || self.load(Relaxed).is_stalled() && {
                self.release(Ended::Other, Fairness::Eventual, &|state| state);
                self.enter(mode, rank)
            }
    }

    #[inline]
    pub(super) fn end_read(&self, fairness: Fairness) {
        if !(bias::is_expected() && self.end_read_in_slot()) {
            self.end_counted_read(fairness);
        }
    }

    /// Ends a read that is counted in the state. The lowest bits hold the reader count, or under a
    /// bias the balance. Removing one reader is the same subtraction for both.
    #[inline]
    pub(crate) fn end_counted_read(&self, fairness: Fairness) {
        let before = State(self.state.fetch_sub(ONE_READER, SeqCst));
        // Only the last reader of an unbiased lock may have to wake a thread. A thread that sleeps
        // until the readers have left has blocked new readers, or is behind a hand-off.
        if before.0 & (MAX_READERS | BIASED) == ONE_READER
            && before.has(before.block_bit() | HAND_OFF)
            && self.has_sleepers()
        {
            self.release(Ended::Other, fairness, &|state| state);
        }
    }

    /// The plain store may wipe out a `WRITER_WAITING` or `FRONT_WAITING` that a waiter has only
    /// just set. That waiter is not asleep yet, or it saw `WRITER` and sleeps with a re-check
    /// timer. Either way it sets the bit again if it still has to wait.
    #[inline]
    pub(super) fn end_write(&self, fairness: Fairness) {
        if self.has_sleepers() {
            return self.release(Ended::Write, fairness, &|state| state.without(WRITER));
        }
        self.state.store(0, Release);
        // This is only a compiler fence. The CPU can still load `flags` before the store is
        // visible, and miss a waiter that has missed the store. That waiter's re-check makes up for
        // it.
        sys::light_fence();
        if self.has_sleepers() {
            self.release(Ended::Write, fairness, &|state| state);
        }
    }

    #[inline]
    pub(super) fn end_upgradable(&self, fairness: Fairness) {
        self.state.fetch_sub(UPGRADABLE, SeqCst);
        if self.has_sleepers() {
            self.release(Ended::Other, fairness, &|state| state);
        }
    }

    /// Whether a writer holds the lock or has blocked new readers. If not, the Acquire load makes
    /// all earlier writes visible.
    ///
    /// It is for `ShardedRwLock`, whose inner lock is never biased. The answer is only a hint
    /// unless the caller has just run a SeqCst fence.
    #[inline]
    pub(crate) fn is_wanted_by_writer(&self) -> bool {
        self.load(Acquire).has(WRITER | WRITER_WAITING)
    }
}

#[cold]
#[track_caller]
pub(super) fn too_many_readers() -> ! {
    panic!("too many read guards on one RwLock")
}
