//! What a thread does when it cannot have the rwlock at once: spin, sleep, and try again.
//!
//! It holds nothing while it sleeps. All that it leaves in the lock is a flag, a bar and a count, and other threads
//! can go on without it if it is paused, or does not exist in the child of a `fork`.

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
use super::release::{Fairness, Left};
use super::state::*;

/// One wait. Dropping it takes back what it has left in the lock, also after a panic.
pub(crate) struct Waiter<'a> {
    lock: &'a Lock,
    mode: Mode,
    deadline: Deadline,
    /// It is set at the first sleep.
    starves_at: Deadline,
    rank: Rank,
    /// How often its sleep has been ended, other than by its own timer, since it began to starve.
    wakes: u32,
    /// The bit by which it holds back readers, or zero.
    bar: u64,
    /// Every flag that it has set or owes, and `ONE_WRITER` if it is in that count.
    flagged: u32,
    /// What it read from the lock's `calls` when it came or, if it is a reader, was last woken.
    calls: u32,
    holds: bool,
    recheck: Recheck,
}

impl Lock {
    /// Returns false once the `deadline` has passed.
    #[cold]
    pub(crate) fn wait(&self, mode: Mode, deadline: Deadline) -> bool {
        if deadline.has_passed() {
            return self.enter_past_stall(mode, Rank::Newcomer);
        }
        Waiter::new(self, mode, deadline).wait(None)
    }

    /// For a writer that has found a reader outside the lock. It gives up the write, counts that reader, and becomes
    /// a waiter that has been woken in vain so many times. Somebody must end that read.
    pub(crate) fn step_back(&self, wakes: u32, deadline: Deadline) -> Waiter<'_> {
        self.flags.fetch_add(ONE_WRITER, Relaxed);
        let step_back = |state: State| state.without(WRITER).entered(Mode::Shared).with(BARRED);
        self.release(Left::Other, Fairness::Eventual, &step_back);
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
            bar: match mode {
                Mode::Exclusive => BARRED,
                Mode::Upgrade => UPGRADING,
                Mode::Shared | Mode::Recursive | Mode::Upgradable => 0,
            },
            flagged: 0,
            calls: lock.calls.load(Relaxed),
            holds: false,
            recheck: Recheck::ARMED,
        }
    }

    /// Returns whether it holds the lock. With a `poll` every sleep has a timer, and that is called before it.
    pub(crate) fn wait(mut self, poll: Option<&dyn Fn()>) -> bool {
        let (lock, mode) = (self.lock, self.mode);
        // Only a plain reader takes turns when many cores spin for the lock. A writer's wait would hold up the readers that it
        // has barred, and a recursive reader may hold a read that a writer is waiting for.
        let throttled = Spin::FOR_RWLOCK.throttled(lock, Idling::Nap);
        let spin = if matches!(mode, Mode::Shared) { throttled } else { Spin::FOR_RWLOCK };
        while !self.holds {
            // Only after a spin is it fair to pass over a writer that has barred readers and not come.
            self.holds = spin.until(self.deadline, || self.attempt())
                || lock.enter_past_stall(mode, self.rank);
            if self.holds || self.deadline.has_passed() {
                break;
            }
            self.join_writers();
            poll.inspect(|poll| poll());
            let awaited_by = self.sleep(poll.is_some());
            self.holds = lock.enter(mode, self.rank);
            if awaited_by != 0 {
                let come = |state: State| state.awaiting_fewer(awaited_by, 1);
                lock.release(Left::Other, Fairness::Eventual, &come);
            }
        }
        self.holds
    }

    /// One look during a spin. A writer that finds readers bars new ones, and then must be quick to follow the last.
    fn attempt(&self) -> bool {
        let enter = || self.lock.enter(self.mode, self.rank);
        let state = self.lock.load(Relaxed);
        if self.bar == 0 || !state.has(MAX_READERS | BIASED) {
            return !bias::is_barred(state) && enter();
        }
        self.announce(0);
        wait::spin(times::BRIEF_SPIN, self.deadline, enter)
    }

    /// Counts a writer that is about to sleep, so that its bar stays when another gives up.
    ///
    /// One that may give up itself first leaves sleeping readers to the writers that are there already, until those
    /// readers have been woken. Otherwise such writers could keep readers out for ever by taking over from each other.
    fn join_writers(&mut self) {
        let Lock { flags, calls, .. } = self.lock;
        let defers = |seen| {
            (seen >= ONE_WRITER && seen & READERS != 0)
                && (self.deadline != Deadline::NEVER && calls.load(Relaxed) == self.calls)
        };
        if self.bar == BARRED && self.flagged < ONE_WRITER && !defers(flags.load(Relaxed)) {
            flags.fetch_add(ONE_WRITER, Relaxed);
            self.flagged |= ONE_WRITER;
        }
    }

    /// The state in which this thread can sleep, or `None` if it has something else to do.
    fn asleep_in(&self, state: State, mark: u64) -> Option<State> {
        (!state.has(BIASED) && !state.admits(self.mode, self.rank))
            .then(|| state.with(self.bar | mark))
    }

    /// Sets its bar and a further `mark`, unless it can enter.
    fn announce(&self, mark: u64) {
        if self.bar == BARRED {
            self.lock.revoke(Revocation::Barring);
        }
        let change = |old| self.asleep_in(old, mark).filter(|&new| new != old);
        let _ = self.lock.try_update([Relaxed; 2], change);
    }

    /// Returns the kinds of hand-off that may have counted this thread among those that they await.
    fn sleep(&mut self, must_poll: bool) -> u64 {
        self.starves_at = self.starves_at.min(Deadline::after(times::STARVATION));
        let (lock, is_slow) =
            (self.lock, HandOffTimeout::after(self.wakes) == HandOffTimeout::Long);
        let (queue, flag, slow_flag) = match self.mode {
            Mode::Shared | Mode::Recursive => (Queue::Readers, READERS, SLOW_READERS),
            Mode::Exclusive | Mode::Upgradable if self.wakes == 0 => (Queue::Line, LINE, 0),
            Mode::Exclusive | Mode::Upgradable => (Queue::Front, FRONT, SLOW_FRONT),
            Mode::Upgrade => (Queue::Front, FRONT | UPGRADER, SLOW_FRONT),
        };
        if is_slow && queue == Queue::Front {
            self.rank = Rank::Slow;
        }
        let mark = if queue == Queue::Front { WATCHED } else { 0 };
        self.announce(mark);
        let flags = flag | if is_slow { slow_flag } else { 0 } | self.flagged & REST_OF_LINE;
        self.flagged |= flags;
        // This thread sets its flags and then reads the state. A release changes the state and then reads the flags. So
        // one of the two sees the other. Release orders the reading of `calls` before the wake that raises it.
        let flags = lock.flags.fetch_or(flags, SeqCst) | flags;
        let state = lock.load(SeqCst);
        let may_sleep = self.asleep_in(state, mark) == Some(state) && !state.is_stalled();
        let Some(until) = state.hand_off_deadline().filter(|_| may_sleep) else {
            return 0;
        };
        // A write unlock is a store with no fence, and can miss the flag that was just set. So a sleep behind a writer has
        // a timer. Every other release is a SeqCst exchange, which sees the flag.
        let (until, mut untimed) = (until.min(self.deadline), Recheck::NONE);
        let recheck = if must_poll || state.has(WRITER) { &mut self.recheck } else { &mut untimed };
        let waited = abort_on_unwind(|| match queue {
            Queue::Readers => lock.calls.wait_rechecking(self.calls, until, recheck),
            Queue::Line => lock.flags.wait_rechecking(flags, until, recheck),
            Queue::Front => lock.state.wait(state.0, until, recheck),
        });
        self.note_wake(queue, waited)
    }

    fn note_wake(&mut self, queue: Queue, waited: Waited) -> u64 {
        let (word, awaited_by, owed) = match queue {
            Queue::Readers => (&self.lock.calls, FOR_READERS, 0),
            Queue::Line => (&self.lock.flags, FOR_WOKEN, REST_OF_LINE),
            Queue::Front => (&self.lock.flags, FOR_WOKEN | FOR_SLOW, 0),
        };
        // A futex orders no memory. This exchange follows the waker's, and so shows its hand-off.
        let now = word.fetch_add(0, Acquire);
        let is_woken = match queue {
            // A reader that only a signal has roused must not pass a waiting writer.
            Queue::Readers => mem::replace(&mut self.calls, now) != now,
            Queue::Line | Queue::Front => waited != Waited::TimedOut,
        };
        self.rank = if is_woken { self.rank.max(Rank::Woken) } else { Rank::Newcomer };
        if is_woken {
            self.recheck = Recheck::ARMED;
            self.wakes += u32::from(self.starves_at.has_passed());
        }
        self.flagged |= if waited == Waited::Woken { owed } else { 0 };
        if waited == Waited::Woken { awaited_by } else { 0 }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        if self.flagged & (LINE | FRONT | ONE_WRITER) == 0 && (self.holds || self.bar == 0) {
            return;
        }
        let leave = |flags| (flags - (self.flagged & ONE_WRITER)) | self.flagged & REST_OF_LINE;
        // Release lets the last writer to leave see a bar that this one has set, so that it clears that.
        let has_company = leave(self.lock.flags.update(AcqRel, Relaxed, leave)) >= ONE_WRITER;
        // A thread that gives up clears its bar, unless other writers still need it. An upgradable reader that is now in has
        // suspended the writers' bar. Either may let sleepers go on. A writer that is now in leaves all that to its unlock.
        if !self.holds || self.bar == 0 {
            let bar = if self.bar == BARRED && has_company { 0 } else { self.bar };
            self.lock.release(Left::Other, Fairness::Eventual, &|state| state.without(bar));
        }
        // A write unlock may have missed this thread's flag. If so, its timer was all that the other sleepers in that queue
        // had to rely on. So as it gives up it wakes them, and they set the flag and a timer of their own.
        if !self.holds && self.flagged & FRONT != 0 {
            self.lock.wake(Queue::Front);
        }
        // The same holds for the line. Also, a release wakes the line only if the front is empty. So a thread that a signal
        // has moved to the front wakes the line itself, or such threads could pass the lock among themselves for ever.
        let has_jumped = self.flagged & (FRONT | REST_OF_LINE) == FRONT;
        if self.flagged & LINE != 0 && (!self.holds || has_jumped) {
            self.lock.wake(Queue::Line);
        }
    }
}
