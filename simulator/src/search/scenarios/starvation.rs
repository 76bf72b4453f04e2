//! That no waiter is passed over more often than its type promises.
//!
//! Two greedy threads take the lock again as soon as they have left it, until each of the others has had it twice. Every hold
//! is longer than a waiter's patience, and in half of the runs a wake is too slow for a short hand-off.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use sync_kit::collections::BoundedQueue;
use sync_kit::lock_api::{RawRwLockTimed, RwLock};
use sync_kit::{Monitor, Mutex, Semaphore};
use sync_raw::internal::wait::times::HAND_OFF_TIMEOUT;

use super::scenario::Scenario;
use super::wants::Wants;
use crate::search::MOST_THREADS;
use crate::search::actor::Actor;

const GREEDY: usize = 2;

/// Each sleeper that is ahead, and the waiter itself, may cost so many holds.
const HOLDS_FOR_EACH_SLEEPER: usize = 2;
/// And so many more if it is slow to wake.
const LOSSES: usize = 6;

/// Takes the lock for the thread with this index, and calls the function inside.
type Visit = Box<dyn Fn(usize, &mut dyn FnMut())>;

struct Contest {
    visit: Visit,
    /// How many may be inside at once. One hold by each counts as one.
    width: usize,
    others_left: Cell<usize>,
    inside: Cell<usize>,
    passes: [Cell<usize>; MOST_THREADS],
    wants: Wants<()>,
}

fn contest(
    threads: usize,
    width: usize,
    visit: impl Fn(usize, &mut dyn FnMut()) + 'static,
) -> Rc<dyn Scenario> {
    let (others_left, (inside, passes)) = (Cell::new(threads - GREEDY), Default::default());
    Rc::new(Contest {
        visit: Box::new(visit),
        width,
        others_left,
        inside,
        passes,
        wants: Wants::new(),
    })
}

fn holding<G>(_guard: G, inside: &mut dyn FnMut()) {
    inside();
}

pub fn mutex(_: &mut Rng, threads: usize) -> Rc<dyn Scenario> {
    let mutex = Mutex::new(());
    contest(threads, 1, move |_, inside| holding(mutex.lock(), inside))
}

pub fn rwlock<R: RawRwLockTimed<Duration = Duration> + 'static>(
    rng: &mut Rng,
    threads: usize,
) -> Rc<dyn Scenario> {
    let (lock, writers) = (RwLock::<R, ()>::new(()), rng.u16(..));
    let greedy_readers = (!writers % (1 << GREEDY)).count_ones() as usize;
    contest(threads, greedy_readers.max(1), move |index, inside| match writers >> index & 1 {
        0 => holding(lock.read(), inside),
        _ => holding(lock.write(), inside),
    })
}

pub fn semaphore(rng: &mut Rng, threads: usize) -> Rc<dyn Scenario> {
    let total = rng.usize(1..=GREEDY);
    let (semaphore, counts) =
        (Semaphore::new(total), [(); MOST_THREADS].map(|()| rng.usize(1..=total)));
    contest(threads, total, move |index, inside| {
        holding(semaphore.acquire_many(counts[index]), inside);
    })
}

pub fn monitor(_: &mut Rng, threads: usize) -> Rc<dyn Scenario> {
    let monitor = Monitor::new(());
    contest(threads, 1, move |_, inside| holding(monitor.enter(), inside))
}

/// The lock is a queue's one item.
pub fn queue(_: &mut Rng, threads: usize) -> Rc<dyn Scenario> {
    let queue = BoundedQueue::from_iter([()]);
    contest(threads, 1, move |_, inside| {
        queue.pop();
        inside();
        queue.push(()).expect("the queue is open");
    })
}

impl Contest {
    fn take_turn(&self, actor: &Actor) {
        let is_slow =
            u128::from(actor.scheduler.conditions.wake_delay) > HAND_OFF_TIMEOUT.as_nanos() / 2;
        let most = self.width
            * actor.threads()
            * (HOLDS_FOR_EACH_SLEEPER + if is_slow { LOSSES } else { 0 });
        actor.scheduler.note("asks");
        self.passes[actor.index].set(0);
        self.wants.set(actor.index, Some(()));
        (self.visit)(actor.index, &mut || {
            self.wants.set(actor.index, None);
            actor.scheduler.note("is inside");
            for other in (0..actor.threads()).filter(|&other| self.wants.of(other).is_some()) {
                self.passes[other].update(|passes| passes + 1);
                actor.check(
                    self.passes[other].get() <= most,
                    format_args!("thread {other} is passed over more than {most} times"),
                );
            }
            self.inside.update(|count| count + 1);
            actor.hold_for_long();
            self.inside.update(|count| count - 1);
        });
    }
}

impl Scenario for Contest {
    fn act(&self, actor: &mut Actor) {
        if actor.index < GREEDY {
            while self.others_left.get() > 0 {
                self.take_turn(actor);
            }
        } else {
            for _ in 0..2 {
                actor.hold();
                self.take_turn(actor);
            }
            self.others_left.update(|count| count - 1);
        }
    }

    fn could_go_on(&self, _: usize) -> bool {
        self.inside.get() == 0
    }

    fn fault_at_the_end(&self) -> Option<String> {
        None
    }
}
