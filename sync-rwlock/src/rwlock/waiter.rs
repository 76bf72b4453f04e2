//! What a thread does when it cannot have the rwlock at once: spin, sleep, and try again.
//!
//! It holds nothing while it waits. All that it leaves in the lock is a flag, a bar and a count, and other threads
//! can go on without it if it is paused, or does not exist in the child of a `fork`.

use std::sync::atomic::Ordering::{Acquire, Relaxed};

use sync_raw::internal::abort_on_unwind;
use sync_raw::internal::hooks::Mode;
use sync_raw::internal::wait::futex::{Recheck, Waited};
use sync_raw::internal::wait::grace::Grace;
use sync_raw::internal::wait::{self, Deadline, times};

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
    /// Whether it is in the count of writers.
    is_counted: bool,
    /// Every flag that it has set.
    flagged: u32,
    /// For a reader that has set its flag, and has not been woken since: what it read from `calls` then.
    calls: Option<u32>,
    holds: bool,
    recheck: Recheck,
}

impl Lock {
    /// Returns false once the `deadline` has passed.
    #[cold]
    pub(crate) fn wait(&self, mode: Mode, deadline: Deadline) -> bool {
        if deadline.has_passed() {
            return self.enter_if_stalled_too(mode, Rank::Newcomer);
        }
        Waiter::new(self, mode, deadline).wait(None)
    }

    /// For a writer that has found a reader outside the lock. It gives up the write, counts that reader, and becomes
    /// a waiter that has been woken in vain so many times. Somebody must end that read.
    pub(crate) fn step_back(&self, wakes: u32, deadline: Deadline) -> Waiter<'_> {
        self.flags.fetch_add(ONE_WRITER, Relaxed);
        let step_back = |state: State| state.without(WRITER).entered(Mode::Shared).with(BARRED);
        self.release(Left::Other, Fairness::Eventual, step_back);
        let mut waiter = Waiter::new(self, Mode::Exclusive, deadline);
        (waiter.wakes, waiter.is_counted) = (wakes, true);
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
            is_counted: false,
            flagged: 0,
            calls: None,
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
                || lock.enter_if_stalled_too(mode, self.rank);
            if self.holds || self.deadline.has_passed() {
                break;
            }
            self.join_writers();
            poll.inspect(|poll| poll());
            let waited = abort_on_unwind(|| self.sleep(poll.is_some()));
            self.holds = lock.enter(mode, self.rank);
            // A hand-off to readers lasts until all that the kernel has woken have come.
            if waited == Waited::Woken && self.flagged & READERS != 0 {
                lock.release(Left::Other, Fairness::Eventual, |state| state.awaiting_fewer(1));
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
        if self.bar == BARRED && !self.is_counted {
            let may_defer = self.deadline != Deadline::NEVER && self.rank != Rank::Slow;
            let defers = |flags| {
                may_defer && flags >= ONE_WRITER && flags & READERS != 0 && self.lock.has(BARRED)
            };
            let count = |flags| (!defers(flags)).then_some(flags + ONE_WRITER);
            self.is_counted = self.lock.flags.try_update(Relaxed, Relaxed, count).is_ok();
        }
    }

    /// The state in which this thread can sleep, or `None` if it has something else to do.
    fn asleep_in(&self, state: State) -> Option<State> {
        // If readers have come in before a writer could take its hand-off, its bar takes the place of that.
        let is_useless =
            self.bar == BARRED && state.is_kept_for(self.rank) && !state.has(UPGRADABLE);
        (!state.has(BIASED) && !state.admits(self.mode, self.rank))
            .then(|| state.without(if is_useless { HAND_OFF } else { 0 }).with(self.bar))
    }

    /// Sets its bar and a further `mark`, unless it can enter.
    fn announce(&self, mark: u64) {
        if self.bar == BARRED {
            self.lock.revoke(Revocation::Always);
        }
        let change = |old| Some(self.asleep_in(old)?.with(mark)).filter(|&new| new != old);
        let _ = self.lock.try_update(Relaxed, change);
    }

    fn sleep(&mut self, must_poll: bool) -> Waited {
        self.starves_at = self.starves_at.min(Deadline::after(times::STARVATION));
        let is_slow = Grace::after(self.wakes) == Grace::Long;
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
        let mut seen = self.lock.ask_for_wake(flags);
        // A wake counts for a reader even if it came while a signal or a timer had roused that.
        seen.calls = *self.calls.get_or_insert(seen.calls);
        let state = seen.state;
        if self.asleep_in(state).map(|state| state.with(mark)) != Some(state) || state.is_stalled()
        {
            return Waited::Interrupted;
        }
        // Only the release of a write can overlook a flag.
        let mut untimed = Recheck::NONE;
        let recheck = if must_poll || state.has(WRITER) { &mut self.recheck } else { &mut untimed };
        let until = self.deadline.min(state.hand_off_deadline());
        let waited = self.lock.sleep(queue, seen, until, recheck);
        // A reader that a signal or its timer has woken must not pass a waiting writer.
        let is_woken = match queue {
            // A futex orders no memory. An exchange cannot read a stale value.
            Queue::Readers => self.lock.calls.fetch_add(0, Acquire) != seen.calls,
            Queue::Line | Queue::Front => waited != Waited::TimedOut,
        };
        self.rank = match queue {
            Queue::Readers if !is_woken => Rank::Newcomer,
            _ => self.rank.max(Rank::Woken),
        };
        if is_woken {
            (self.calls, self.recheck) = (None, Recheck::ARMED);
            self.wakes += u32::from(self.starves_at.has_passed());
        }
        waited
    }

    fn rest_of_line(&self) -> u32 {
        if self.flagged & LINE == 0 { 0 } else { REST_OF_LINE }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        if self.flagged & (LINE | FRONT) == 0 && !self.is_counted && (self.holds || self.bar == 0) {
            return;
        }
        let counted = u32::from(self.is_counted) * ONE_WRITER;
        let leave = |flags| (flags - counted) & !(self.flagged & SLOW_FRONT) | self.rest_of_line();
        let has_company = leave(self.lock.flags.update(Acquire, Relaxed, leave)) >= ONE_WRITER;
        if !self.holds || self.bar == 0 {
            let bar = if self.bar == BARRED && has_company { 0 } else { self.bar };
            let rank = if self.bar == UPGRADING { Rank::Slow } else { self.rank };
            self.lock.release(Left::Other, Fairness::Eventual, |state| {
                let is_declined = !self.holds && state.is_kept_for(rank);
                state.without(bar | if is_declined { HAND_OFF } else { 0 })
            });
        }
        // Others may sleep without a timer on a flag that this thread has set, and that a writer can overlook.
        for (flag, queue) in [(LINE, Queue::Line), (FRONT, Queue::Front)] {
            if !self.holds && self.flagged & flag != 0 {
                abort_on_unwind(|| self.lock.wake(queue));
            }
        }
    }
}
