//! Spinning and yielding for an event, which may be seconds away.

use std::cell::Cell;

use super::account::Account;
use super::spin;
use super::times::{BRIEF_SPIN, REPLY, SLEEP};
use super::yielding::{self, Look};
use crate::sys;
use crate::wait::Deadline;

sys::advisory::thread_local! {
    // Constant and without destructors, so they are usable in allocators and in other destructors.
    static SPINNING: Cell<Account> = const { Cell::new(Account::EMPTY) };
    static YIELDING: Cell<Account> = const { Cell::new(Account::EMPTY) };
    /// In place of `YIELDING`, after waking another thread. It is apart so that two threads that have
    /// been waking each other are both willing to wait as soon as one of them finds the other awake.
    static REPLIES: Cell<Account> = const { Cell::new(Account::EMPTY) };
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
    briefly(deadline, &mut is_done)
        || by_yielding(deadline, &mut || Look { is_done: is_done(), was_used: false })
}

#[inline]
pub(super) fn briefly(deadline: Deadline, is_done: impl FnMut() -> bool) -> bool {
    let is_done = Account::try_on(&SPINNING, SLEEP, || spin::timed(BRIEF_SPIN, deadline, is_done));
    if is_done {
        EXPECTS_REPLY.set(false);
    }
    is_done
}

#[inline]
pub(super) fn by_yielding(deadline: Deadline, look: &mut dyn FnMut() -> Look) -> bool {
    let (account, budget) =
        if EXPECTS_REPLY.take() { (&REPLIES, REPLY) } else { (&YIELDING, SLEEP) };
    Account::try_on(account, SLEEP, || yielding::watching(budget, deadline, look))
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
