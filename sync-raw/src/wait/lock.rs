//! Spinning for a lock, whose holder is usually running and soon done.
//!
//! Moving a lock and its data to another core costs more than a short critical section. So of two
//! threads that both want it all the time, one backs off, and the other runs from its own cache. A
//! thread that comes only now and then never does.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::account::Account;
use super::crowd::Crowd;
use super::spin::{self, pause, spin_batch};
use super::times::{
    AFTER_BACK_OFF, BACK_OFF, BRIEF_SPIN, CONTENTION, FIRST_PAUSE, LOCK_SLEEP, TAKE_OVER,
};
use super::yielding;
use crate::sys;
use crate::wait::Deadline;

/// A lock that changes hands this often between two spins is busy. With 2, threads that work for
/// 150 ns between locks backed off, and lost a tenth of their speed.
const BUSY: i8 = 4;
/// So is one that has gone to others this often during one wait.
const LOSSES: u8 = 3;
/// Each look at an rwlock comes after so many times the wait so far. With 2, a hash map with 10% writes ran a fifth slower.
const BACK_OFF_GROWTH: u32 = 4;
/// In a crowd around an rwlock a thread looks so many times before it sleeps, since sleepers soon form a convoy.
const SLOTS: u8 = 3;

/// How a thread goes for a lock that it has found taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Approach {
    /// It comes rarely, and takes the cache line at each attempt.
    Eager,
    /// It leaves the line shared until the lock looks free.
    Polite,
}

sys::advisory::thread_local! {
    // Constant and without destructors, so they are usable in allocators and in other destructors.
    static ACCOUNT: Cell<Account> = const { Cell::new(Account::EMPTY) };
    /// If this thread finds a lock taken before then, it is under heavy contention.
    static CONTENDED_UNTIL: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Returns whether `attempt` succeeded. If not, it is time to sleep.
#[inline]
pub fn for_lock(deadline: Deadline, mut attempt: impl FnMut() -> bool) -> bool {
    booked(spin_batch(&mut attempt)) || while_it_pays(deadline, &mut attempt)
}

/// Spins with exponential back-off, and never yields. It is for an rwlock, whose holders each write to its cache line, and
/// which keeps no count from which a waiter could see how busy it is.
pub fn backing_off(crowd: Crowd, deadline: Deadline, mut attempt: impl FnMut() -> bool) -> bool {
    if sys::spins_once() {
        return attempt();
    }
    let is_crowded = sys::CAN_SPIN && (crowd.has_gathered() || !crowd.admits_spinner());
    if is_crowded && crowd.in_slots(SLOTS, deadline, || spin_batch(&mut attempt)) {
        return true;
    }
    Account::try_on(&ACCOUNT, LOCK_SLEEP, || {
        let start = sys::now();
        let (end, mut now) = (deadline.cap(start + LOCK_SLEEP), start);
        while now < end {
            let next_look = end.min(start + FIRST_PAUSE.max((now - start) * BACK_OFF_GROWTH));
            while now < next_look {
                sys::spin_loop();
                now = sys::now();
            }
            if attempt() {
                return (true, now - start);
            }
            now = sys::now();
        }
        (false, LOCK_SLEEP.min(now - start))
    })
}

/// [`for_lock`], which backs off from heavy contention. `releases` is a wrapping count of the lock's unlocks.
#[inline]
pub fn for_busy_lock(
    crowd: Crowd,
    deadline: Deadline,
    releases: impl Fn() -> u8,
    mut attempt: impl FnMut(Approach) -> bool,
) -> bool {
    if sys::spins_once() {
        return attempt(Approach::Polite);
    }
    Collision::begin(crowd, deadline, releases, attempt)
        .is_some_and(|mut collision| booked(collision.briefly()) || collision.at_length())
}

/// The start of [`for_busy_lock`], for a thread that may only have collided with another.
#[inline]
pub fn after_collision(
    crowd: Crowd,
    deadline: Deadline,
    releases: impl Fn() -> u8,
    attempt: impl FnMut(Approach) -> bool,
) -> bool {
    Collision::begin(crowd, deadline, releases, attempt)
        .is_some_and(|mut collision| collision.briefly())
}

/// Notes that the first few spins have saved a sleep, if they have.
#[inline]
fn booked(is_won: bool) -> bool {
    if is_won {
        ACCOUNT.set(ACCOUNT.get().booked(LOCK_SLEEP, Duration::ZERO));
    }
    is_won
}

/// A yield lets a holder on this CPU go on, and spaces out the looks at one on another.
fn while_it_pays(deadline: Deadline, attempt: &mut dyn FnMut() -> bool) -> bool {
    Account::try_on(&ACCOUNT, LOCK_SLEEP, || {
        match spin::timed(BRIEF_SPIN, deadline, &mut *attempt) {
            (false, spun) => {
                let (is_won, yielded) = yielding::timed(LOCK_SLEEP - spun, deadline, attempt);
                (is_won, spun + yielded)
            }
            won => won,
        }
    })
}

/// One wait for a lock that may be busy.
struct Collision<Releases, Attempt> {
    crowd: Crowd,
    deadline: Deadline,
    releases: Releases,
    attempt: Attempt,
    tactic: Tactic,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Tactic {
    /// Not under heavy contention, and has so many eager attempts left.
    Eager(usize),
    /// Under heavy contention, and has yet to look.
    Begin,
    /// Under heavy contention, and watches how fast the lock changes hands.
    Watch { last: u8, losses: u8 },
    /// Has nothing left to decide.
    Persist,
    /// One of a crowd, which looks only in its slot.
    Book,
}

impl<Releases: Fn() -> u8, Attempt: FnMut(Approach) -> bool> Collision<Releases, Attempt> {
    /// Under loom there is no spinning.
    #[inline]
    fn begin(
        crowd: Crowd,
        deadline: Deadline,
        releases: Releases,
        attempt: Attempt,
    ) -> Option<Self> {
        sys::CAN_SPIN.then(|| {
            let (now, end) = (sys::now(), CONTENDED_UNTIL.get());
            CONTENDED_UNTIL.set(end.max(Some(now + CONTENTION)));
            let tactic = if crowd.has_gathered() {
                Tactic::Book
            } else if Some(now) < end {
                Tactic::Begin
            } else {
                Tactic::Eager(sys::SPINS_PER_CLOCK_READ)
            };
            Self { crowd, deadline, releases, attempt, tactic }
        })
    }

    #[inline]
    fn briefly(&mut self) -> bool {
        let is_over = spin_batch(|| self.look_unless_crowded());
        self.outcome(is_over)
    }

    /// Returns whether the spin is over.
    #[inline]
    fn look_unless_crowded(&mut self) -> bool {
        self.tactic == Tactic::Book || self.look()
    }

    #[inline]
    fn outcome(&mut self, is_over: bool) -> bool {
        if self.tactic == Tactic::Book { self.in_slot() } else { is_over }
    }

    /// For a thread whose first looks have failed.
    fn at_length(&mut self) -> bool {
        if self.tactic == Tactic::Book {
            false
        } else if self.crowd.admits_spinner() {
            let is_over = while_it_pays(self.deadline, &mut || self.look_unless_crowded());
            self.outcome(is_over)
        } else {
            self.in_slot()
        }
    }

    #[cold]
    fn in_slot(&mut self) -> bool {
        let attempt = &mut self.attempt;
        let look = || attempt(Approach::Eager) || spin_batch(|| attempt(Approach::Polite));
        self.crowd.in_slots(1, self.deadline, look)
    }

    #[inline]
    fn look(&mut self) -> bool {
        match self.tactic {
            Tactic::Eager(left @ 1..) => {
                self.tactic = Tactic::Eager(left - 1);
                return (self.attempt)(Approach::Eager);
            }
            Tactic::Begin => {
                self.tactic = Tactic::Watch { last: (self.releases)(), losses: 0 };
                return false;
            }
            Tactic::Watch { last, losses } => {
                let now = (self.releases)();
                let unlocks = now.wrapping_sub(last).cast_signed();
                if unlocks >= BUSY || losses >= LOSSES {
                    self.tactic = Tactic::Persist;
                    return self.back_off();
                }
                self.tactic = Tactic::Watch { last: now, losses: losses + u8::from(unlocks > 0) };
            }
            Tactic::Eager(_) | Tactic::Persist | Tactic::Book => {}
        }
        (self.attempt)(Approach::Polite)
    }

    /// Each look costs the other thread a cache miss, so they grow rarer; but a burst that has ended, as
    /// when a producer has filled its queue, must not be waited out.
    #[cold]
    fn back_off(&mut self) -> bool {
        if !self.crowd.admits_spinner() {
            self.tactic = Tactic::Book;
            return false;
        }
        let is_still_busy = BACK_OFF.into_iter().all(|span| {
            pause(span, self.deadline);
            let before = (self.releases)();
            spin_batch(|| (self.releases)() != before)
        });
        let is_won = spin_batch(|| (self.attempt)(Approach::Polite));
        if is_still_busy {
            CONTENDED_UNTIL.set(Some(sys::now() + AFTER_BACK_OFF));
            if is_won {
                pause(TAKE_OVER, self.deadline);
            }
        }
        is_won
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    /// The approach of the attempt that wins a lock which changes hands all the time.
    fn approach_to_a_busy_lock() -> Option<Approach> {
        let (releases, mut seen) = (Cell::new(0_u8), None);
        let next = || releases.replace(releases.get().wrapping_add(10));
        let crowd = Crowd::around(&releases, crate::wait::Idling::Spin);
        after_collision(crowd, Deadline::NEVER, next, |approach| seen.replace(approach).is_none());
        seen
    }

    #[test]
    fn only_a_thread_that_keeps_colliding_gives_way() {
        for _ in 0..3 {
            assert_eq!(approach_to_a_busy_lock(), Some(Approach::Eager));
            assert!((0..1_000).any(|_| approach_to_a_busy_lock() == Some(Approach::Polite)));
            thread::sleep(2 * AFTER_BACK_OFF);
        }
    }
}
