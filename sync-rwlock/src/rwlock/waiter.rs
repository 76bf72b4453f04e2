//! The slow path of locking: spin, sleep, and try again.
//!
//! A waiter owns no part of the lock while it sleeps. It leaves only its queue's flags, a bit that
//! blocks new readers, and its place in the count of waiting writers. Other threads can proceed
//! despite those if the waiter is not running, or does not exist in the child of a `fork`.

use std::mem;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};

use sync_raw::internal::abort_on_unwind;
use sync_raw::internal::hooks::Mode;
use sync_raw::internal::wait::futex::Waited;
use sync_raw::internal::wait::hand_off::HandOffTimeout;
use sync_raw::internal::wait::{self, Deadline, Idling, Recheck, Spin, times};

use super::bias::{self, Revocation};
use super::lock::Lock;
use super::queues::*;
use super::release::{Ended, Fairness};
use super::state::*;

/// One thread's wait for the lock. Dropping it, also in a panic, withdraws the waiter from the
/// lock, and wakes any sleepers that depended on it.
pub(crate) struct Waiter<'a> {
    lock: &'a Lock,
    mode: Mode,
    deadline: Deadline,
    /// When the waiter begins to starve. `NEVER` until its first sleep.
    starves_at: Deadline,
    rank: Rank,
    /// How often the waiter has been woken (as [`Rank::Woken`] defines it) since it began to
    /// starve. From the first such wake, a writer or upgradable reader sleeps in the front queue.
    wakes: u32,
    /// The state bit by which this waiter blocks new readers, or zero if it is itself a reader.
    block_bit: u64,
    /// Every flag that this waiter has ever set. It also has `REST_OF_MAIN` once the waiter has
    /// been woken from the main queue, and `ONE_WRITER` if the waiter is in the count of writers.
    flagged: u32,
    /// The lock's `reader_wakes` when this wait began or, for a reader, when its last sleep ended.
    reader_wakes: u32,
    holds: bool,
    recheck: Recheck,
}

impl Lock {
    /// Waits for the lock. Returns false if the `deadline` passes first.
    #[cold]
    pub(crate) fn wait(&self, mode: Mode, deadline: Deadline) -> bool {
        if deadline.has_passed() {
            return self.enter_past_stall(mode, Rank::Newcomer);
        }
        Waiter::new(self, mode, deadline).wait(None)
    }

    /// For `ShardedRwLock`: the caller holds the write lock, and has found a reader that is not in
    /// the reader count.
    ///
    /// In one step this gives up the write lock, adds that reader to the count, and blocks new
    /// readers. It returns a waiter for the write lock, which starts as if it had been woken
    /// `wakes` times while starving. The caller must ensure that some thread calls
    /// `end_counted_read` for the added reader.
    pub(crate) fn yield_to_reader(&self, wakes: u32, deadline: Deadline) -> Waiter<'_> {
        self.flags.fetch_add(ONE_WRITER, Relaxed);
        let yield_to_reader =
            |state: State| state.without(WRITER).entered(Mode::Shared).with(WRITER_WAITING);
        self.release(Ended::Other, Fairness::Eventual, &yield_to_reader);
        let mut waiter = Waiter::new(self, Mode::Exclusive, deadline);
        (waiter.wakes, waiter.flagged) = (wakes, ONE_WRITER);
        waiter
    }
}

impl<'a> Waiter<'a> {
    fn new(lock: &'a Lock, mode: Mode, deadline: Deadline) -> Self {
        Self {
            lock,
            mode,
            deadline,
            starves_at: Deadline::NEVER,
            rank: Rank::Newcomer,
            wakes: 0,
            block_bit: match mode {
                Mode::Exclusive => WRITER_WAITING,
                Mode::Upgrade => UPGRADING,
                Mode::Shared | Mode::Recursive | Mode::Upgradable => 0,
            },
            flagged: 0,
            reader_wakes: lock.reader_wakes.load(Relaxed),
            holds: false,
            recheck: Recheck::ARMED,
        }
    }

    /// Returns whether this thread got the lock before its deadline. If there is a `poll`, it is
    /// called before each sleep, and each sleep has a re-check timer.
    pub(crate) fn wait(mut self, poll: Option<&dyn Fn()>) -> bool {
        let (lock, mode) = (self.lock, self.mode);
        // When many cores spin for the lock, only plain readers are throttled (made to check it
        // less often). Delaying a writer would also delay the readers that it has blocked, and a
        // recursive reader may already hold a read that a writer is waiting for.
        let throttled = Spin::FOR_RWLOCK.throttled(lock, Idling::Sleep);
        let spin = if matches!(mode, Mode::Shared) { throttled } else { Spin::FOR_RWLOCK };
        while !self.holds {
            // The spin comes first. It gives a writer that has blocked new readers the time to
            // enter, before this thread treats the lock as stalled and overtakes that writer.
            self.holds = spin.until(self.deadline, || self.attempt())
                || lock.enter_past_stall(mode, self.rank);
            if self.holds || self.deadline.has_passed() {
                break;
            }
            self.join_writers();
            poll.inspect(|poll| poll());
            let awaited_by = self.sleep(poll.is_some());
            self.holds = lock.enter(mode, self.rank);
            // A hand-off may be awaiting this thread, which has now had its attempt. Lower the
            // awaited count. If that ends the hand-off, `release` chooses who goes next.
            if awaited_by != 0 {
                let come = |state: State| state.awaiting_fewer(awaited_by, 1);
                lock.release(Ended::Other, Fairness::Eventual, &come);
            }
        }
        self.holds
    }

    /// One attempt during the spin. A writer or upgrade that finds readers blocks new ones. It then
    /// polls briefly with no back-off, because the lock is idle from when the last reader leaves
    /// until this thread enters.
    fn attempt(&self) -> bool {
        let enter = || self.lock.enter(self.mode, self.rank);
        let state = self.lock.load(Relaxed);
        if self.block_bit == 0 || !state.has(MAX_READERS | BIASED) {
            return !bias::is_wanted(state) && enter();
        }
        self.announce(0);
        wait::spin(times::BRIEF_SPIN, self.deadline, enter)
    }

    /// Adds a writer that is about to sleep to the count in `flags`, so that `WRITER_WAITING` stays
    /// set when another writer gives up.
    ///
    /// A writer with a deadline does not add itself if other writers are counted, readers are
    /// asleep, and no wake of the readers has come since its wait began. So once the earlier
    /// writers have given up, the count is zero and the readers can enter. Otherwise a series of
    /// writers that overlap and time out could keep the readers blocked for ever.
    fn join_writers(&mut self) {
        let Lock { flags, reader_wakes, .. } = self.lock;
        let defers = |seen| {
            (seen >= ONE_WRITER && seen & READERS != 0)
                && (self.deadline != Deadline::NEVER
                    && reader_wakes.load(Relaxed) == self.reader_wakes)
        };
        if self.block_bit == WRITER_WAITING
            && self.flagged < ONE_WRITER
            && !defers(flags.load(Relaxed))
        {
            flags.fetch_add(ONE_WRITER, Relaxed);
            self.flagged |= ONE_WRITER;
        }
    }

    /// `state` with the bits that must be set before this thread sleeps: its `block_bit` and
    /// `mark`. Returns `None` if it must not sleep, because it can enter or the lock is biased.
    fn asleep_in(&self, state: State, mark: u64) -> Option<State> {
        (!state.has(BIASED) && !state.admits(self.mode, self.rank))
            .then(|| state.with(self.block_bit | mark))
    }

    /// Sets this waiter's `block_bit` and `mark` in the state, unless it can enter or the lock is
    /// biased. A writer first revokes any bias.
    fn announce(&self, mark: u64) {
        if self.block_bit == WRITER_WAITING {
            self.lock.revoke(Revocation::ForWaitingWriter);
        }
        let change = |old| self.asleep_in(old, mark).filter(|&new| new != old);
        let _ = self.lock.try_update([Relaxed; 2], change);
    }

    /// Sleeps once, unless the state shows that this thread must not. Returns the kinds of hand-off
    /// (`FOR_` bits) whose awaited count may include this thread, or zero if the kernel did not
    /// wake it.
    fn sleep(&mut self, must_poll: bool) -> u64 {
        self.starves_at = self.starves_at.min(Deadline::after(times::STARVATION));
        let (lock, is_slow) =
            (self.lock, HandOffTimeout::after(self.wakes) == HandOffTimeout::Long);
        let (queue, flag, slow_flag) = match self.mode {
            Mode::Shared | Mode::Recursive => (Queue::Readers, READERS, SLOW_READERS),
            Mode::Exclusive | Mode::Upgradable if self.wakes == 0 => (Queue::Main, MAIN, 0),
            Mode::Exclusive | Mode::Upgradable => (Queue::Front, FRONT, SLOW_FRONT),
            Mode::Upgrade => (Queue::Front, FRONT | UPGRADER, SLOW_FRONT),
        };
        if is_slow && queue == Queue::Front {
            self.rank = Rank::Slow;
        }
        let mark = if queue == Queue::Front { FRONT_WAITING } else { 0 };
        self.announce(mark);
        let flags = flag | if is_slow { slow_flag } else { 0 } | self.flagged & REST_OF_MAIN;
        self.flagged |= flags;
        // This thread sets its flags and then loads the state. A release changes the state and then
        // loads the flags. With SeqCst, at least one of the two sees the other.
        //
        // A reader sleeps only while `reader_wakes` has the value that it loaded earlier. The
        // `fetch_or` pairs with the Acquire in `wake`, so a waker that sees these flags raises
        // `reader_wakes` after that load, and the reader cannot sleep through the wake.
        let flags = lock.flags.fetch_or(flags, SeqCst) | flags;
        let state = lock.load(SeqCst);
        let may_sleep = self.asleep_in(state, mark) == Some(state) && !state.is_stalled();
        let Some(until) = state.hand_off_deadline().filter(|_| may_sleep) else {
            return 0;
        };
        // A write unlock is a store with no fence, and can miss the flag that was just set. So a
        // sleep behind a writer has a re-check timer. Every other unlock is a SeqCst
        // read-modify-write, after which the unlocking thread sees the flag.
        let (until, mut untimed) = (until.min(self.deadline), Recheck::NONE);
        let recheck = if must_poll || state.has(WRITER) { &mut self.recheck } else { &mut untimed };
        let waited = abort_on_unwind(|| match queue {
            Queue::Readers => lock.reader_wakes.wait_rechecking(self.reader_wakes, until, recheck),
            Queue::Main => lock.flags.wait_rechecking(flags, until, recheck),
            Queue::Front => lock.state.wait(state.0, until, recheck),
        });
        self.record_wake(queue, waited)
    }

    /// Updates the waiter after a futex wait. Returns what [`sleep`](Self::sleep) does.
    fn record_wake(&mut self, queue: Queue, waited: Waited) -> u64 {
        let (word, awaited_by, pending_flag) = match queue {
            Queue::Readers => (&self.lock.reader_wakes, FOR_READERS, 0),
            Queue::Main => (&self.lock.flags, FOR_WOKEN, REST_OF_MAIN),
            Queue::Front => (&self.lock.flags, FOR_WOKEN | FOR_SLOW, 0),
        };
        // A futex call orders no memory. A read-modify-write reads the latest value, so this one
        // follows the Release update in `wake`, and makes the waker's hand-off visible.
        let now = word.fetch_add(0, Acquire);
        let is_woken = match queue {
            // A reader counts as woken only if `reader_wakes` has changed. One that a signal has
            // interrupted must not gain the right to pass a waiting writer.
            Queue::Readers => mem::replace(&mut self.reader_wakes, now) != now,
            Queue::Main | Queue::Front => waited != Waited::TimedOut,
        };
        self.rank = if is_woken { self.rank.max(Rank::Woken) } else { Rank::Newcomer };
        if is_woken {
            self.recheck = Recheck::ARMED;
            self.wakes += u32::from(self.starves_at.has_passed());
        }
        // If this thread used up the main queue's wake, it now answers for the other sleepers.
        self.flagged |= if waited == Waited::Woken { pending_flag } else { 0 };
        if waited == Waited::Woken { awaited_by } else { 0 }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        // No other thread depends on a plain reader, or on a waiter that only spun and has no block
        // on readers to withdraw.
        if self.flagged & (MAIN | FRONT | ONE_WRITER) == 0 && (self.holds || self.block_bit == 0) {
            return;
        }
        let leave = |flags| (flags - (self.flagged & ONE_WRITER)) | self.flagged & REST_OF_MAIN;
        // Leave the count of writers, and set `REST_OF_MAIN` if this thread answers for that queue.
        // AcqRel pairs with this same update in other writers. So the last writer to leave sees a
        // `WRITER_WAITING` that an earlier one has set, and clears it.
        let has_other_writers = leave(self.lock.flags.update(AcqRel, Relaxed, leave)) >= ONE_WRITER;
        // A thread that gives up clears its `block_bit`, unless other writers still need it. An
        // upgradable reader that has entered has suspended `WRITER_WAITING`. Either may let
        // sleepers proceed, so call `release`. A writer that has entered leaves that to its unlock.
        if !self.holds || self.block_bit == 0 {
            let block_bit = if self.block_bit == WRITER_WAITING && has_other_writers {
                0
            } else {
                self.block_bit
            };
            self.lock.release(Ended::Other, Fairness::Eventual, &|state| state.without(block_bit));
        }
        // A write unlock may have missed this thread's flag. Then this thread's re-check timer may
        // be the only thing that would wake the other sleepers in the queue. So when it gives up it
        // wakes them, and they set the flag again and start timers of their own.
        if !self.holds && self.flagged & FRONT != 0 {
            self.lock.wake(Queue::Front);
        }
        // A thread that gives up wakes the main queue for the same reason. So does one that got the
        // lock, if it has jumped: it moved from the main queue to the front queue without a real
        // wake, for example after a signal. A release wakes the main queue only if the front queue
        // is empty, so such threads could otherwise pass the lock among themselves for ever.
        let has_jumped = self.flagged & (FRONT | REST_OF_MAIN) == FRONT;
        if self.flagged & MAIN != 0 && (!self.holds || has_jumped) {
            self.lock.wake(Queue::Main);
        }
    }
}
