//! The condvars, the monitor and the semaphore, each lending out a pool of tokens.
//!
//! A borrower always gives back, so a wait that never ends is a lost wake-up.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sync_kit::{AnyCondvar, Condition, Condvar, FairMutex, Monitor, Mutex, Semaphore};

use crate::dice::Dice;
use crate::mix::Subject;

const TOKENS: usize = 3;

struct Pool<L> {
    lender: L,
    lent: AtomicUsize,
}

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

impl<L> Pool<L> {
    fn new(lender: L) -> Box<Self> {
        Box::new(Self { lender, lent: AtomicUsize::new(0) })
    }

    fn hold(&self, count: usize, dice: &mut Dice) {
        assert!(self.lent.fetch_add(count, Relaxed) + count <= TOKENS, "too many tokens are out");
        dice.dawdle();
        self.lent.fetch_sub(count, Relaxed);
        dice.maybe_panic();
    }
}

macro_rules! lend_by_condvar {
    ($mutex:ident, $condvar:ident) => {
        impl Subject for Pool<($mutex<usize>, $condvar)> {
            fn step(&self, dice: &mut Dice) {
                let (mutex, returned) = &self.lender;
                let mut free = mutex.lock();
                // All want the whole pool, so that waking any one waiter is enough.
                while *free < TOKENS {
                    if dice.below(2) == 0 {
                        returned.wait(&mut free);
                    } else if returned.wait_for(&mut free, dice.timeout()).timed_out() {
                        return;
                    }
                }
                *free -= TOKENS;
                drop(free);
                let (wakes_all, stays_locked) = (dice.below(4) == 0, dice.below(2) == 0);
                let _give_back = OnDrop(|| {
                    let mut free = mutex.lock();
                    *free += TOKENS;
                    let _kept = stays_locked.then_some(free);
                    if wakes_all {
                        returned.notify_all();
                    } else {
                        returned.notify_one();
                    }
                });
                self.hold(TOKENS, dice);
            }

            fn audit(&self) {
                assert_eq!(self.lender.0.try_lock().as_deref(), Some(&TOKENS));
                assert!(!self.lender.1.notify_one(), "a waiter is left over");
            }
        }
    };
}

lend_by_condvar!(Mutex, Condvar);
lend_by_condvar!(FairMutex, AnyCondvar);

impl Subject for Pool<(Monitor<usize>, Condition)> {
    fn step(&self, dice: &mut Dice) {
        let (monitor, returned) = &self.lender;
        let mut free = monitor.enter();
        // No loop: nobody comes between a signal and its waiter.
        if *free == 0 {
            if dice.below(2) == 0 {
                returned.wait(&mut free);
            } else if returned.wait_for(&mut free, dice.timeout()).timed_out() {
                return;
            }
        }
        *free = free.checked_sub(1).expect("another thread took the token");
        drop(free);
        let _give_back = OnDrop(|| {
            let mut free = monitor.enter();
            *free += 1;
            returned.signal(&mut free);
        });
        self.hold(1, dice);
    }

    fn audit(&self) {
        let mut free = self.lender.0.try_enter().expect("somebody is still inside");
        assert_eq!((*free, self.lender.1.signal(&mut free)), (TOKENS, false));
    }
}

impl Subject for Pool<Monitor<usize>> {
    fn step(&self, dice: &mut Dice) {
        let count = 1 + dice.below(TOKENS);
        let mut own_dice = Dice(dice.roll());
        let is_enough = move |free: &usize| {
            own_dice.maybe_panic();
            *free >= count
        };
        let entered = match dice.below(3) {
            0 => Some(self.lender.enter_when(is_enough)),
            1 => self.lender.try_enter_when_for(is_enough, dice.timeout()),
            _ => self.lender.try_enter_for(dice.timeout()).map(|mut free| {
                free.wait_until(is_enough);
                free
            }),
        };
        let Some(mut free) = entered else { return };
        *free = free.checked_sub(count).expect("the predicate is false");
        drop(free);
        let _give_back = OnDrop(|| *self.lender.enter() += count);
        self.hold(count, dice);
    }

    fn audit(&self) {
        assert_eq!(self.lender.try_enter().as_deref(), Some(&TOKENS));
    }
}

impl Subject for Pool<Semaphore> {
    fn step(&self, dice: &mut Dice) {
        let count = 1 + dice.below(TOKENS);
        let permit = match dice.below(3) {
            0 => Some(self.lender.acquire_many(count)),
            1 => self.lender.try_acquire_many(count),
            _ => self.lender.try_acquire_many_for(count, dice.timeout()),
        };
        let Some(permit) = permit else { return };
        self.hold(count, dice);
        if dice.below(4) == 0 {
            permit.forget();
            self.lender.add_permits(count);
        }
    }

    fn audit(&self) {
        assert_eq!(self.lender.available_permits(), TOKENS);
        assert!(self.lender.try_acquire_many(TOKENS).is_some(), "a waiter is left over");
    }
}

pub fn subjects() -> Vec<Box<dyn Subject>> {
    vec![
        Pool::new((Mutex::new(TOKENS), Condvar::new())),
        Pool::new((FairMutex::new(TOKENS), AnyCondvar::new())),
        Pool::new(Monitor::new(TOKENS)),
        Pool::new((Monitor::new(TOKENS), Condition::new())),
        Pool::new(Semaphore::new(TOKENS)),
        Pool::new(Semaphore::new_fair(TOKENS)),
    ]
}
