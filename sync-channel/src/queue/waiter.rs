//! What a thread does when its end of the queue is stuck or taken: spin, and then sleep.

use sync_raw::internal::wait::futex::Waited;
use sync_raw::internal::wait::hand_off::HandOffTimeout;
use sync_raw::internal::wait::{self, Deadline, Recheck, times};

use super::ends::{End, EndGuard};
use crate::Refusal;
use crate::waiting::FinalCheck;

type Outcome<'a> = Result<EndGuard<'a>, Refusal>;

/// The rest of [`End::enter`].
#[cold]
pub(super) fn wait(end: End<'_>, deadline: Deadline) -> Outcome<'_> {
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
            return end.try_enter(None);
        }
        waiter.sleep();
    }
}

struct Waiter<'a> {
    end: End<'a>,
    deadline: Deadline,
    starves_at: Deadline,
    /// Once it has asked for a hand-off: how many it has missed.
    misses: Option<u32>,
    /// Whether something other than its own timer ended its last sleep.
    was_overtaken: bool,
    /// Set if its last attempt left an item to a starving thread.
    defer_until: Option<Deadline>,
    recheck: Recheck,
}

impl<'a> Waiter<'a> {
    /// Returns `None` if the thread must wait.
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

    fn spin(&mut self) -> Option<Outcome<'a>> {
        let mut outcome = None;
        if self.defer_until.is_none() {
            let end = self.end;
            wait::await_partner(
                self.deadline,
                || end.limit(),
                || {
                    outcome = self.attempt();
                    outcome.is_some() || self.defer_until.is_some()
                },
            );
        }
        outcome
    }

    fn sleep(&mut self) {
        let waiters = self.end.waiters();
        if self.was_overtaken {
            // One thread asks at a time. Any other that is starving goes behind the sleepers.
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

    /// For a thread that has just registered.
    fn sleep_unless_ready(
        &mut self,
        sleep: impl FnOnce(Deadline, &mut Recheck) -> Waited,
    ) -> Waited {
        let (end, is_deferring) = (self.end, self.defer_until.is_some());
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
