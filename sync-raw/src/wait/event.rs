//! Spinning and yielding for an event, which may be seconds away.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::account::Account;
use super::spin::timed;
use super::times::{ALLOWANCE, BRIEF_SPIN, LONGEST_BAN, LOST_SLICE, REPLY, SLEEP, YIELD};
use crate::deadline::Deadline;
use crate::shim;

/// How one thread's waits have gone.
#[derive(Clone, Copy)]
struct Record {
    spinning: Account,
    yielding: Account,
    /// In place of `yielding`, after waking another thread. It is apart so that two threads that have
    /// been waking each other are both willing to spin as soon as one of them finds the other awake.
    replies: Account,
    /// The end and the length of the last ban on yielding.
    ban: Option<(Instant, Duration)>,
}

thread_local! {
    // Constant and without destructors, so they are usable in allocators and in other destructors.
    static RECORD: Cell<Record> = const {
        let empty = Account::EMPTY;
        Cell::new(Record { spinning: empty, yielding: empty, replies: empty, ban: None })
    };
    static EXPECTS_REPLY: Cell<bool> = const { Cell::new(false) };
}

/// Notes that this thread has woken another to an event. Its own next wait may be for the answer.
#[inline]
pub fn expect_reply() {
    EXPECTS_REPLY.set(true);
}

/// Returns whether `is_done` came true. If not, it is time to sleep.
#[inline]
pub fn for_event(deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
    if shim::LOOKS_PER_CLOCK_READ == 0 {
        return false;
    }
    let (mut record, expects_reply) = (RECORD.get(), EXPECTS_REPLY.take());
    let Record { spinning, yielding, replies, ban } = &mut record;
    let (patient, budget) = if expects_reply { (replies, REPLY) } else { (yielding, SLEEP) };
    let is_done = try_on(spinning, || timed(BRIEF_SPIN, deadline, &mut is_done))
        || try_on(patient, || yield_for(budget, deadline, ban, &mut is_done));
    RECORD.set(record);
    is_done
}

/// `wait` returns whether it saved a sleep, and the CPU time that it took.
#[inline]
fn try_on(account: &mut Account, wait: impl FnOnce() -> (bool, Duration)) -> bool {
    account.permits(ALLOWANCE) && {
        let (is_done, spent) = wait();
        account.book(if is_done { SLEEP } else { Duration::ZERO }, spent);
        is_done
    }
}

/// Yielding lets the awaited thread run if it shares this CPU. The time that others run is no cost.
fn yield_for(
    budget: Duration,
    deadline: Deadline,
    ban: &mut Option<(Instant, Duration)>,
    is_done: &mut dyn FnMut() -> bool,
) -> (bool, Duration) {
    let (mut now, mut spent) = (shim::now(), Duration::ZERO);
    while spent < budget
        && ban.is_none_or(|(end, _)| now >= end)
        && deadline.instant().is_none_or(|end| now < end)
    {
        shim::yield_now();
        let before = std::mem::replace(&mut now, shim::now());
        spent += YIELD.min(now - before);
        if now - before > LOST_SLICE {
            // One lost slice may be the hypervisor's doing, so a ban starts short. It grows while
            // slices are lost again soon after each ban.
            let length = match *ban {
                Some((end, length)) if before < end + length * 2 => LONGEST_BAN.min(length * 4),
                _ => LOST_SLICE,
            };
            *ban = Some((now + length, length));
        }
        if is_done() {
            return (true, spent);
        }
    }
    (false, spent)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn looks(answer: bool) -> bool {
        let mut has_looked = false;
        for_event(Deadline::NEVER, || {
            has_looked = true;
            answer
        });
        has_looked
    }

    #[test]
    fn spinning_that_keeps_failing_becomes_rare_and_success_restores_it() {
        assert!((0..1_000).filter(|_| looks(false)).count() < 400);
        assert!((0..1_000).any(|_| looks(true)));
        assert!((0..100).filter(|_| looks(true)).count() > 90);
    }
}
