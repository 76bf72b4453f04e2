//! [`End::enter`]: how a thread waits when it cannot use its end of the queue at once.
//!
//! The thread repeats these steps until it has an item, the queue is closed, or its deadline
//! passes:
//!
//! 1. It tries to lock its end with an item available (`attempt`).
//! 2. It repeats the attempt for a short time, spinning or yielding (`spin`).
//! 3. It registers in `Sleepers`, or in `HandOff` if it is starving. It then checks the queue a
//!    last time, and sleeps (`sleep`).
//!
//! `hand_off.rs` explains starving and deferring.

use sync_raw::internal::wait::futex::Waited;
use sync_raw::internal::wait::hand_off::HandOffTimeout;
use sync_raw::internal::wait::{self, Deadline, PartnerStatus, Recheck, times};

use super::ends::{End, EndGuard};
use crate::Refusal;
use crate::waiting::FinalCheck;

type Outcome<'a> = Result<EndGuard<'a>, Refusal>;

impl<'a> End<'a> {
    /// Locks this end once an item is available to it, waiting until `deadline`. `held` is the
    /// guard, if the caller has the lock already.
    #[inline]
    pub(super) fn enter(
        self,
        mut held: Option<EndGuard<'a>>,
        deadline: Deadline,
    ) -> Result<EndGuard<'a>, Refusal> {
        if deadline == Deadline::PAST {
            return self.try_enter(held);
        }
        let is_clear = !self.is_closed_to_senders() && self.waiters().hand_off.is_idle();
        // Unlock, unless this thread can proceed at once.
        held.take_if(|held| !(is_clear && held.can_advance_after_slipping(deadline)));
        held.map_or_else(|| wait(self, deadline), Ok)
    }
}

/// The slow path of [`End::enter`].
#[cold]
fn wait(end: End<'_>, deadline: Deadline) -> Outcome<'_> {
    let _waiting = end.waiting();
    let mut waiter = Waiter {
        end,
        deadline,
        starves_at: Deadline::NEVER,
        misses: None,
        was_overtaken: false,
        defer_until: None,
        recheck: Recheck::POLLING,
    };
    loop {
        if let Some(outcome) = waiter.attempt().or_else(|| waiter.spin()) {
            waiter.stop_starving();
            return outcome;
        }
        if deadline.has_passed() {
            waiter.stop_starving();
            // A wake-up may have come together with the timeout, so try once more.
            return end.try_enter(None);
        }
        waiter.sleep();
    }
}

/// The threads at the other end from this one.
struct OtherEnd<'a>(End<'a>);

impl PartnerStatus for OtherEnd<'_> {
    fn progress(&self) -> u64 {
        self.0.limit()
    }

    /// If the waiter is a receiver, its absence is assumed to have delayed an item. If it is a
    /// sender, its absence matters only while a receiver waits to be woken. Otherwise the receivers
    /// probably have other work, such as the other arms of a `select`, and a sender that slept
    /// instead of yielding would cost them a wake-up for every item.
    fn misses_waiter(&self) -> bool {
        !self.0.has_no_receiver_to_wake()
    }
}

/// The state of one thread's wait.
struct Waiter<'a> {
    end: End<'a>,
    deadline: Deadline,
    /// When this thread may request a hand-off. It is `NEVER` until the first sleep sets it.
    starves_at: Deadline,
    /// `None` until this thread requests a hand-off. After that, how often it has been woken and
    /// still got no item. Several misses earn it the long hand-off timeout.
    misses: Option<u32>,
    /// Whether this thread's last sleep ended before its timeout. If so, and the thread has to
    /// sleep again, it assumes that another thread took the item.
    was_overtaken: bool,
    /// The hand-off deadline, if this thread's last attempt left an item to a starving thread.
    defer_until: Option<Deadline>,
    /// The timeout for sleeps in which a wake-up may be lost. It doubles each time that it ends
    /// one.
    recheck: Recheck,
}

impl<'a> Waiter<'a> {
    /// Tries to lock the end with an item available. Returns `None` if the thread must wait,
    /// because the end is blocked or because its last item is for a starving thread.
    fn attempt(&mut self) -> Option<Outcome<'a>> {
        self.defer_until = None;
        if !self.end.is_ready() {
            return None;
        }
        let hand_off = &self.end.waiters().hand_off;
        match self.end.try_enter(None) {
            Ok(mut held) => {
                let may_defer =
                    self.misses.is_none() && !hand_off.is_idle() && !self.end.is_closed();
                if may_defer && held.refresh() == 1 {
                    self.defer_until = hand_off.defer_until();
                }
                self.defer_until.is_none().then_some(Ok(held))
            }
            Err(Refusal::Blocked) => None,
            closed => Some(closed),
        }
    }

    /// Repeats `attempt` for a short time. A thread that is deferring does not spin.
    fn spin(&mut self) -> Option<Outcome<'a>> {
        let mut outcome = None;
        if self.defer_until.is_none() {
            wait::await_partner(self.deadline, OtherEnd(self.end), || {
                outcome = self.attempt();
                outcome.is_some() || self.defer_until.is_some()
            });
        }
        outcome
    }

    /// Registers and sleeps once. The caller must then attempt again, whatever ended the sleep.
    fn sleep(&mut self) {
        let waiters = self.end.waiters();
        if self.was_overtaken {
            // Request a hand-off only if no other thread has one. Otherwise this thread registers
            // in `Sleepers` again, behind the threads that sleep there already.
            let may_request = || waiters.hand_off.is_idle() && self.starves_at.has_passed();
            self.misses =
                self.misses.map(|misses| misses + 1).or_else(|| may_request().then_some(0));
        }
        if self.starves_at == Deadline::NEVER {
            self.starves_at = Deadline::after(times::STARVATION);
        }
        let waited = if let Some(misses) = self.misses {
            let request = waiters.hand_off.request(HandOffTimeout::after(misses));
            self.sleep_unless_ready(|deadline, recheck| {
                waiters.hand_off.sleep(request, deadline, recheck)
            })
        } else {
            let sleeper = waiters.sleepers.register();
            self.sleep_unless_ready(|deadline, recheck| sleeper.sleep(deadline, recheck))
        };
        self.was_overtaken = waited != Waited::TimedOut;
    }

    /// Makes the final check, and calls `sleep` if the end is still blocked. The thread must have
    /// just registered.
    fn sleep_unless_ready(
        &mut self,
        sleep: impl FnOnce(Deadline, &mut Recheck) -> Waited,
    ) -> Waited {
        let (end, is_deferring) = (self.end, self.defer_until.is_some());
        // A deferring thread does not count the item that it is leaving to the starving thread.
        let handed_off = || u64::from(is_deferring && !end.waiters().hand_off.is_idle());
        let is_ready = || end.available() > handed_off() || end.is_closed();
        let limit = self.defer_until.map_or(self.deadline, |until| until.min(self.deadline));
        match end.final_check(is_ready) {
            FinalCheck::Ready => Waited::Interrupted,
            FinalCheck::MayMissWake => sleep(limit, &mut self.recheck),
            FinalCheck::WillBeWoken => sleep(limit, &mut { Recheck::NONE }),
        }
    }

    fn stop_starving(&self) {
        if self.misses.is_some() {
            self.end.waiters().hand_off.finish();
        }
    }
}
