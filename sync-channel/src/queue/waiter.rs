//! What a thread does when its end of the queue is stuck or taken: spin, and then sleep.

use sync_raw::internal::wait::futex::Waited;
use sync_raw::internal::wait::hand_off::HandOffTimeout;
use sync_raw::internal::wait::{self, Deadline, Recheck, times};

use super::ends::{End, Held};
use crate::Refusal;
use crate::waiting::Outlook;

type Outcome<'a> = Result<Held<'a>, Refusal>;

/// The rest of [`End::enter`].
#[cold]
pub(super) fn wait(end: End<'_>, deadline: Deadline) -> Outcome<'_> {
    let _waiting = end.waiting();
    let mut waiter = Waiter {
        end,
        deadline,
        starves_at: Deadline::NEVER,
        losses: None,
        has_lost: false,
        kept_until: None,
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
    losses: Option<u32>,
    /// Whether something other than its own timer ended its last sleep.
    has_lost: bool,
    /// Set if its last attempt left an item to a starving thread.
    kept_until: Option<Deadline>,
    recheck: Recheck,
}

impl<'a> Waiter<'a> {
    /// Returns `None` if the thread must wait.
    fn attempt(&mut self) -> Option<Outcome<'a>> {
        self.kept_until = None;
        if !self.end.is_ready() {
            return None;
        }
        let hand_off = &self.end.waiters().hand_off;
        match self.end.try_enter(None) {
            Ok(mut held) => {
                let yields = self.losses.is_none() && !hand_off.is_idle() && !self.end.is_closed();
                if yields && held.refresh() == 1 {
                    self.kept_until = hand_off.kept_until();
                }
                self.kept_until.is_none().then_some(Ok(held))
            }
            Err(Refusal::Blocked) => None,
            closed => Some(closed),
        }
    }

    fn spin(&mut self) -> Option<Outcome<'a>> {
        let mut outcome = None;
        if self.kept_until.is_none() {
            let end = self.end;
            wait::await_partner(
                self.deadline,
                || end.limit(),
                || {
                    outcome = self.attempt();
                    outcome.is_some() || self.kept_until.is_some()
                },
            );
        }
        outcome
    }

    fn sleep(&mut self) {
        let waiters = self.end.waiters();
        if self.has_lost {
            // One thread asks at a time. Any other that is starving goes behind the sleepers.
            let may_ask = || waiters.hand_off.is_idle() && self.starves_at.has_passed();
            self.losses = self.losses.map(|losses| losses + 1).or_else(|| may_ask().then_some(0));
        }
        if self.starves_at == Deadline::NEVER {
            self.starves_at = Deadline::after(times::STARVATION);
        }
        let waited = if let Some(losses) = self.losses {
            let request = waiters.hand_off.ask(HandOffTimeout::after(losses));
            self.sleep_unless_ready(|deadline, recheck| {
                waiters.hand_off.sleep(request, deadline, recheck)
            })
        } else {
            let sleeper = waiters.sleepers.enter();
            self.sleep_unless_ready(|deadline, recheck| sleeper.sleep(deadline, recheck))
        };
        self.has_lost = waited != Waited::TimedOut;
    }

    /// For a thread that has just registered.
    fn sleep_unless_ready(
        &mut self,
        sleep: impl FnOnce(Deadline, &mut Recheck) -> Waited,
    ) -> Waited {
        let (end, stands_back) = (self.end, self.kept_until.is_some());
        let kept = || u64::from(stands_back && !end.waiters().hand_off.is_idle());
        let is_ready = || end.available() > kept() || end.is_closed();
        let limit = self.kept_until.map_or(self.deadline, |until| until.min(self.deadline));
        match end.outlook(is_ready) {
            Outlook::Ready => Waited::Interrupted,
            Outlook::MayBeOverlooked => sleep(limit, &mut self.recheck),
            Outlook::WillBeWoken => sleep(limit, &mut { Recheck::NONE }),
        }
    }

    fn stop_starving(&self) {
        if self.losses.is_some() {
            self.end.waiters().hand_off.finish();
        }
    }
}
