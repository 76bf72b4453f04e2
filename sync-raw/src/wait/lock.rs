//! Spinning for a lock, whose holder is usually running and soon done.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::account::Account;
use super::spin::{glance, pause, timed};
use super::times::{ALLOWANCE, BACK_OFF, FIGHT, SLEEP};
use crate::deadline::Deadline;
use crate::shim;

/// A lock that changes hands this often between two looks is busy. With 2, threads that work for
/// 150 ns between locks backed off, and lost a tenth of their speed.
const BUSY: u8 = 4;

thread_local! {
    // Constant and without destructors, so they are usable in allocators and in other destructors.
    static ACCOUNT: Cell<Account> = const { Cell::new(Account::EMPTY) };
    /// When this thread last met a busy lock.
    static LAST_FIGHT: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Returns whether `attempt` succeeded. If not, it is time to sleep.
#[inline]
pub fn for_lock(deadline: Deadline, mut attempt: impl FnMut() -> bool) -> bool {
    glance(&mut attempt) || spin_if_it_pays(deadline, attempt)
}

/// [`for_lock`], for one with a wrapping count of its `turn`s.
#[inline]
pub fn for_busy_lock(
    deadline: Deadline,
    turn: impl Fn() -> u8,
    attempt: impl FnMut() -> bool,
) -> bool {
    for_lock(deadline, backing_off(deadline, turn, attempt))
}

/// The start of [`for_busy_lock`], for a thread that may only have collided with another.
#[inline]
pub fn after_collision(
    deadline: Deadline,
    turn: impl Fn() -> u8,
    attempt: impl FnMut() -> bool,
) -> bool {
    glance(backing_off(deadline, turn, attempt))
}

#[inline]
fn spin_if_it_pays(deadline: Deadline, attempt: impl FnMut() -> bool) -> bool {
    let mut account = ACCOUNT.get();
    let is_won = account.permits(ALLOWANCE) && {
        let (is_won, spent) = timed(SLEEP, deadline, attempt);
        account.book(if is_won { SLEEP } else { Duration::ZERO }, spent);
        is_won
    };
    ACCOUNT.set(account);
    is_won
}

/// Moving a lock and its data to another core costs more than a short critical section. So of two
/// threads that both want it all the time, one backs off, and the other runs from its own cache. A
/// thread that comes only now and then never does.
#[inline]
fn backing_off(
    deadline: Deadline,
    turn: impl Fn() -> u8,
    mut attempt: impl FnMut() -> bool,
) -> impl FnMut() -> bool {
    let (mut last_turn, mut has_decided) = (None, false);
    move || {
        let now = turn();
        let Some(before) = last_turn.replace(now) else { return false };
        if !has_decided && now.wrapping_sub(before) >= BUSY {
            has_decided = true;
            back_off_from_a_fight(deadline, &turn);
        }
        attempt()
    }
}

/// Each look costs the other thread a cache miss, so they grow rarer; but a burst that has ended, as
/// when a producer has filled its queue, must not be waited out.
#[cold]
fn back_off_from_a_fight(deadline: Deadline, turn: &dyn Fn() -> u8) {
    let now = shim::now();
    if LAST_FIGHT.replace(Some(now)).is_none_or(|then| now - then > FIGHT) {
        return;
    }
    let mut before = turn();
    for span in BACK_OFF {
        pause(span, deadline);
        let now = turn();
        if now.wrapping_sub(before) < BUSY {
            return;
        }
        before = now;
    }
}
