//! Condvars and monitors. Each guards two pools of tokens, which threads take, keep for a while, and give back.

use std::cell::Cell;
use std::rc::Rc;

use fastrand::Rng;
use sync_kit::{AnyCondvar, Condition, Condvar, FairMutex, Monitor, Mutex, WaitTimeoutResult};

use super::mutexes::lock;
use super::scenario::{Scenario, unless_equal};
use super::wants::Wants;
use crate::search::actor::{Actor, Data, Patience};

/// The guarded data.
type Tokens = [Data; 2];

/// The account of the pools.
struct Pools {
    total: u64,
    free: [Cell<u64>; 2],
    /// Whether a thread lingers with the lock.
    is_held: Cell<bool>,
    /// The pool that each thread wants a token from.
    wants: Wants<usize>,
}

impl Pools {
    fn new(rng: &mut Rng) -> (Self, Tokens) {
        let total = rng.u64(1..=3);
        let pools = Self {
            total,
            free: [total; 2].map(Cell::new),
            is_held: Cell::new(false),
            wants: Wants::new(),
        };
        (pools, [total; 2].map(Data::new))
    }

    fn add(&self, actor: &Actor, tokens: &Tokens, pool: usize, amount: i64) {
        let free = tokens[pool].get().checked_add_signed(amount);
        actor.check(free.is_some(), format_args!("its wait has ended with no token there"));
        tokens[pool].set(free.unwrap_or_default());
        self.free[pool].update(|free| free.wrapping_add_signed(amount));
    }

    fn linger(&self, actor: &mut Actor) {
        actor
            .check(!self.is_held.replace(true), format_args!("it is inside together with another"));
        if actor.one_in(3) {
            actor.hold();
        }
        self.is_held.set(false);
    }

    fn could_go_on(&self, thread: usize) -> bool {
        !self.is_held.get() && self.wants.of(thread).is_none_or(|pool| self.free[pool].get() > 0)
    }

    fn fault(&self, tokens: Option<&Tokens>) -> Option<String> {
        let Some(tokens) = tokens else { return Some("the lock stays held".into()) };
        tokens.iter().find_map(|free| unless_equal("the count of tokens", free.get(), self.total))
    }
}

/// Mostly the first, so that threads meet.
fn choose_pool(actor: &mut Actor) -> usize {
    actor.pick(&[0, 0, 1])
}

macro_rules! with_condvars {
    ($build:ident, $name:ident, $mutex:ident, $condvar:ident) => {
        struct $name {
            tokens: $mutex<Tokens>,
            refilled: [$condvar; 2],
            pools: Pools,
            /// How many waits the notifies say that they have ended, and how many say so themselves.
            notified: Cell<u64>,
            woken: Cell<u64>,
        }

        pub fn $build(rng: &mut Rng, _: usize) -> Rc<dyn Scenario> {
            let (pools, tokens) = Pools::new(rng);
            let (notified, woken) = Default::default();
            Rc::new($name {
                tokens: $mutex::new(tokens),
                refilled: Default::default(),
                pools,
                notified,
                woken,
            })
        }

        impl $name {
            fn take(&self, actor: &mut Actor, pool: usize) -> Option<()> {
                let (index, refilled) = (actor.index, &self.refilled[pool]);
                let mut tokens = actor.attempt("lock", |patience| lock(&self.tokens, patience))?;
                while tokens[pool].get() == 0 {
                    let wait = |patience| match patience {
                        Patience::Try => None,
                        Patience::For(timeout) => {
                            unless_timed_out(refilled.wait_for(&mut tokens, timeout))
                        }
                        Patience::Unlimited => Some(refilled.wait(&mut tokens)),
                    };
                    actor.attempt("wait", |patience| {
                        self.pools.wants.during(index, pool, || ({ wait })(patience))
                    })?;
                    self.woken.update(|count| count + 1);
                }
                self.pools.add(actor, &tokens, pool, -1);
                self.pools.linger(actor);
                Some(())
            }

            fn notify(&self, actor: &mut Actor, pool: usize) {
                actor.scheduler.note("notify");
                let refilled = &self.refilled[pool];
                let count = if actor.one_in(4) {
                    refilled.notify_all()
                } else {
                    refilled.notify_one().into()
                };
                self.notified.update(|notified| notified + count as u64);
            }
        }

        impl Scenario for $name {
            fn act(&self, actor: &mut Actor) {
                actor.repeat(|actor| {
                    let pool = choose_pool(actor);
                    if self.take(actor, pool).is_none() {
                        return;
                    }
                    actor.hold();
                    let tokens = self.tokens.lock();
                    self.pools.add(actor, &tokens, pool, 1);
                    if actor.one_in(3) {
                        drop(tokens);
                        return self.notify(actor, pool);
                    }
                    self.notify(actor, pool);
                    if actor.one_in(4) {
                        self.notify(actor, 1 - pool);
                    }
                    self.pools.linger(actor);
                });
            }

            fn could_go_on(&self, thread: usize) -> bool {
                self.pools.could_go_on(thread)
            }

            fn fault_at_the_end(&self) -> Option<String> {
                (self.pools.fault(self.tokens.try_lock().as_deref())).or_else(|| {
                    unless_equal(
                        "the count of waits that a notify ended",
                        self.woken.get(),
                        self.notified.get(),
                    )
                })
            }
        }
    };
}

with_condvars!(condvar, WithCondvar, Mutex, Condvar);
with_condvars!(any_condvar, WithAnyCondvar, FairMutex, AnyCondvar);

fn unless_timed_out(result: WaitTimeoutResult) -> Option<()> {
    (!result.timed_out()).then_some(())
}

/// A thread waits with a predicate from outside, with one from inside, or for a signal.
struct WithMonitor {
    tokens: Monitor<Tokens>,
    refilled: [Condition; 2],
    pools: Pools,
}

pub fn monitor(rng: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    let (pools, tokens) = Pools::new(rng);
    Rc::new(WithMonitor { tokens: Monitor::new(tokens), refilled: Default::default(), pools })
}

impl WithMonitor {
    fn take(&self, actor: &mut Actor, pool: usize) -> Option<()> {
        let (index, way, monitor) = (actor.index, actor.rng.u8(..3), &self.tokens);
        let has_token = move |tokens: &Tokens| tokens[pool].get() > 0;
        let inside = |patience| {
            let (mut tokens, refilled) = (monitor.enter(), &self.refilled[pool]);
            match (way, patience) {
                _ if has_token(&tokens) => {}
                (_, Patience::Try) => return None,
                (1, Patience::For(timeout)) => {
                    tokens.wait_until_for(has_token, timeout).then_some(())?;
                }
                (1, Patience::Unlimited) => tokens.wait_until(has_token),
                (_, Patience::For(timeout)) => {
                    unless_timed_out(refilled.wait_for(&mut tokens, timeout))?;
                }
                (_, Patience::Unlimited) => refilled.wait(&mut tokens),
            }
            Some(tokens)
        };
        let enter = |patience| match (way, patience) {
            (0, Patience::Try) => monitor.try_enter_when(has_token),
            (0, Patience::For(timeout)) => monitor.try_enter_when_for(has_token, timeout),
            (0, Patience::Unlimited) => Some(monitor.enter_when(has_token)),
            _ => inside(patience),
        };
        let tokens = actor.attempt("enter", |patience| {
            self.pools.wants.during(index, pool, || enter(patience))
        })?;
        self.pools.add(actor, &tokens, pool, -1);
        self.pools.linger(actor);
        Some(())
    }
}

impl Scenario for WithMonitor {
    fn act(&self, actor: &mut Actor) {
        actor.repeat(|actor| {
            let pool = choose_pool(actor);
            if self.take(actor, pool).is_some() {
                actor.hold();
                actor.scheduler.note("enter and signal");
                let mut tokens = self.tokens.enter();
                self.pools.add(actor, &tokens, pool, 1);
                self.refilled[pool].signal(&mut tokens);
                self.pools.linger(actor);
            }
        });
    }

    fn could_go_on(&self, thread: usize) -> bool {
        self.pools.could_go_on(thread)
    }

    fn fault_at_the_end(&self) -> Option<String> {
        self.pools.fault(self.tokens.try_enter().as_deref())
    }
}
