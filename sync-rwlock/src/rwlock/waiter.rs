//! What a thread does when it cannot have the rwlock at once: spin, sleep, and try again.
//!
//! It holds nothing while it waits. All that it leaves in the lock is a flag, a bar and a count, and other threads
//! can go on without it if it is paused, or does not exist in the child of a `fork`.

use std::mem;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use sync_raw::internal::hooks::Mode;
use sync_raw::internal::wait::futex::{Recheck, Waited};
use sync_raw::internal::wait::grace::Grace;
use sync_raw::internal::wait::{self, Deadline, times};
use sync_raw::internal::{abort_on_unwind, sys};

use super::bias::Revocation;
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
    /// How often it has been woken since it began to starve.
    wakes: u32,
    /// The bit by which it holds back readers, or zero.
    bar: u64,
    /// Every flag that it has set, and `ONE_WRITER` if it is in that count.
    flagged: u32,
    /// What it read from the lock's `calls` when it came, or was last woken.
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
        while !self.holds {
            // Only after a spin is it fair to pass over a writer that has barred readers and not come.
            self.holds = wait::backing_off(self.deadline, || self.attempt())
                || lock.enter_past_stall(mode, self.rank);
            if self.holds || self.deadline.has_passed() {
                break;
            }
            self.join_writers();
            poll.inspect(|poll| poll());
            let waited = self.sleep(poll.is_some());
            self.holds = lock.enter(mode, self.rank);
            // A hand-off to readers lasts until all that the kernel has woken have come.
            if waited == Waited::Woken && self.flagged & READERS != 0 {
                lock.release(Left::Other, Fairness::Eventual, &|state| state.awaiting_fewer(1));
            }
        }
        self.holds
    }

    /// One look during a spin. A writer that finds readers bars new ones, and then must be quick to follow the last.
    fn attempt(&self) -> bool {
        let enter = || self.lock.enter(self.mode, self.rank);
        enter()
            || self.bar != 0 && self.lock.load(Relaxed).has(MAX_READERS | BIASED) && {
                self.announce(0);
                wait::spin(times::BRIEF_SPIN, self.deadline, enter)
            }
    }

    /// Counts a writer that is about to sleep, so that its bar stays when another gives up.
    ///
    /// One that may give up itself first leaves sleeping readers to the writers that are there already. Otherwise such
    /// writers could keep readers out for ever by taking over from each other.
    fn join_writers(&mut self) {
        if self.bar == BARRED && self.flagged < ONE_WRITER {
            let may_defer = self.deadline != Deadline::NEVER && self.rank != Rank::Slow;
            let defers = |flags| {
                may_defer && flags >= ONE_WRITER && flags & READERS != 0 && self.lock.has(BARRED)
            };
            let count = |flags| (!defers(flags)).then_some(flags + ONE_WRITER);
            self.flagged |=
                self.lock.flags.try_update(Relaxed, Relaxed, count).map_or(0, |_| ONE_WRITER);
        }
    }

    /// The state in which this thread can sleep, or `None` if it has something else to do.
    fn asleep_in(&self, state: State, mark: u64) -> Option<State> {
        // If readers have come in before a writer could take its hand-off, its bar takes the place of that.
        let is_useless =
            self.bar == BARRED && state.has(self.rank as u64) && !state.has(UPGRADABLE);
        (!state.has(BIASED) && !state.admits(self.mode, self.rank))
            .then(|| state.without(if is_useless { HAND_OFF } else { 0 }).with(self.bar | mark))
    }

    /// Sets its bar and a further `mark`, unless it can enter.
    fn announce(&self, mark: u64) {
        if self.bar == BARRED {
            self.lock.revoke(Revocation::Always);
        }
        let change = |old| self.asleep_in(old, mark).filter(|&new| new != old);
        let _ = self.lock.try_update(Relaxed, change);
    }

    fn sleep(&mut self, must_poll: bool) -> Waited {
        self.starves_at = self.starves_at.min(Deadline::after(times::STARVATION));
        let (lock, is_slow) = (self.lock, Grace::after(self.wakes) == Grace::Long);
        let (queue, flag, slow_flag) = match self.mode {
            Mode::Shared | Mode::Recursive => (Queue::Readers, READERS, SLOW_READERS),
            Mode::Exclusive | Mode::Upgradable if self.wakes == 0 => (Queue::Line, LINE, 0),
            _ => (Queue::Front, FRONT, SLOW_FRONT),
        };
        if is_slow && queue == Queue::Front {
            self.rank = Rank::Slow;
        }
        let mark = if queue == Queue::Front { WATCHED } else { 0 };
        self.announce(mark);
        let flags = flag | if is_slow { slow_flag } else { 0 } | self.rest_of_line();
        self.flagged |= flags;
        // This thread sets its flags and then reads the state. A release changes the state and then reads the flags. So
        // one of the two sees the other. Release orders the reading of `calls` before the wake that raises it.
        let flags = lock.flags.fetch_or(flags, sys::FENCING_RELEASE) | flags;
        sys::implied_fence();
        let state = lock.load(sys::AFTER_FENCING);
        let may_sleep = self.asleep_in(state, mark) == Some(state) && !state.is_stalled();
        let Some(until) = state.hand_off_deadline().filter(|_| may_sleep) else {
            return Waited::Interrupted;
        };
        // Only the release of a write can overlook a flag.
        let (until, mut untimed) = (until.min(self.deadline), Recheck::NONE);
        let recheck = if must_poll || state.has(WRITER) { &mut self.recheck } else { &mut untimed };
        let waited = abort_on_unwind(|| match queue {
            Queue::Readers => lock.calls.wait_rechecking(self.calls, until, recheck),
            Queue::Line => lock.flags.wait_rechecking(flags, until, recheck),
            Queue::Front => lock.state.wait(state.0, until, recheck),
        });
        self.note_wake(queue, waited);
        waited
    }

    fn note_wake(&mut self, queue: Queue, waited: Waited) {
        let mut is_woken = waited != Waited::TimedOut;
        self.rank = self.rank.max(Rank::Woken);
        if queue == Queue::Readers {
            // A reader that only a signal or its timer has roused must not pass a waiting writer. A futex orders no
            // memory, so this is an exchange, which cannot read a stale value.
            let calls = self.lock.calls.fetch_add(0, Acquire);
            is_woken = mem::replace(&mut self.calls, calls) != calls;
            self.rank = if is_woken { Rank::Woken } else { Rank::Newcomer };
        }
        if is_woken {
            self.recheck = Recheck::ARMED;
            self.wakes += u32::from(self.starves_at.has_passed());
        }
    }

    fn rest_of_line(&self) -> u32 {
        if self.flagged & LINE == 0 { 0 } else { REST_OF_LINE }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        if self.flagged & (LINE | FRONT | ONE_WRITER) == 0 && (self.holds || self.bar == 0) {
            return;
        }
        let counted = self.flagged & ONE_WRITER;
        let leave = |flags| (flags - counted) & !(self.flagged & SLOW_FRONT) | self.rest_of_line();
        let has_company = leave(self.lock.flags.update(Acquire, Relaxed, leave)) >= ONE_WRITER;
        if !self.holds || self.bar == 0 {
            let bar = if self.bar == BARRED && has_company { 0 } else { self.bar };
            let rank = if self.bar == UPGRADING { Rank::Slow } else { self.rank };
            self.lock.release(Left::Other, Fairness::Eventual, &|state| {
                let is_declined = !self.holds && state.has(rank as u64);
                state.without(bar | if is_declined { HAND_OFF } else { 0 })
            });
        }
        // Others may sleep without a timer on a flag that this thread has set, and that a writer can overlook.
        for (flag, queue) in [(LINE, Queue::Line), (FRONT, Queue::Front)] {
            if !self.holds && self.flagged & flag != 0 {
                self.lock.wake(queue);
            }
        }
    }
}
