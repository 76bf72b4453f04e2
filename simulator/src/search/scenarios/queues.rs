//! The two queues. Every item must arrive once, after the earlier ones of its producer.

use std::cell::Cell;
use std::rc::Rc;

use fastrand::Rng;
use sync_kit::collections::{BoundedQueue, PopError, PushError, TwoLockQueue};

use super::scenario::{Scenario, unless_equal};
use super::wants::Wants;
use crate::search::MOST_THREADS;
use crate::search::actor::{Actor, Data, Patience};
use crate::search::conditions::pick;

/// Its producer, and its number among that one's.
type Item = (usize, Box<Data>);

/// The account of a queue.
#[derive(Default)]
struct Traffic {
    made: Cell<u64>,
    pushed: Cell<u64>,
    popped: Cell<u64>,
    /// The sum of the numbers that have been pushed, less those that have been popped.
    balance: Cell<u64>,
    /// The last number that each consumer has had from each producer.
    latest: [[Cell<u64>; MOST_THREADS]; MOST_THREADS],
}

impl Traffic {
    /// Returns whether `push` took the item.
    fn produce(&self, actor: &mut Actor, push: impl FnOnce(&mut Actor, Item) -> bool) -> bool {
        self.made.update(|count| count + 1);
        let (number, item) = (self.made.get(), (actor.index, Box::<Data>::default()));
        item.1.set(number);
        let is_taken = push(actor, item);
        if is_taken {
            self.pushed.update(|count| count + 1);
            self.balance.update(|sum| sum.wrapping_add(number));
        }
        is_taken
    }

    fn consume(&self, actor: &Actor, (producer, number): Item) {
        let number = number.replace(0);
        let before = self.latest[actor.index][producer].replace(number);
        actor.check(before < number, format_args!("item {number} has come after {before}"));
        self.popped.update(|count| count + 1);
        self.balance.update(|sum| sum.wrapping_sub(number));
    }

    fn check_length(&self, actor: &Actor, length: usize) {
        actor.check(
            length as u64 <= self.made.get(),
            format_args!("the queue is said to hold {length} items"),
        );
    }

    fn fault(&self, rest: impl Iterator<Item = Item>) -> Option<String> {
        unless_equal(
            "the sum of what is left",
            rest.map(|(_, number)| number.get()).sum(),
            self.balance.get(),
        )
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    Producers,
    Consumers,
}

/// The last producer closes the queue, unless another has done so early. Consumers stay until then.
struct Bounded {
    queue: BoundedQueue<Item>,
    producers: usize,
    producers_left: Cell<usize>,
    is_closed: Cell<bool>,
    traffic: Traffic,
    wants: Wants<End>,
}

pub fn bounded_queue(rng: &mut Rng, threads: usize) -> Rc<dyn Scenario> {
    let producers = rng.usize(1..threads);
    Rc::new(Bounded {
        queue: BoundedQueue::new(pick(rng, &[1, 1, 2, 3, 64])),
        producers,
        producers_left: Cell::new(producers),
        is_closed: Cell::new(false),
        traffic: Traffic::default(),
        wants: Wants::new(),
    })
}

impl Bounded {
    fn push(&self, actor: &mut Actor, item: Item) -> bool {
        let index = actor.index;
        let push = |patience| match patience {
            Patience::Try => self.queue.try_push(item),
            Patience::For(timeout) => self.queue.try_push_for(item, timeout),
            Patience::Unlimited => self.queue.push(item),
        };
        let outcome = actor.attempt("push", |patience| {
            match self.wants.during(index, End::Producers, || push(patience)) {
                Err(PushError::Full(_)) => None,
                outcome => Some(outcome.is_ok()),
            }
        });
        actor.check(
            outcome != Some(false) || self.is_closed.get(),
            format_args!("an open queue is said to be closed"),
        );
        outcome == Some(true)
    }

    /// Returns false once the queue is closed and empty.
    fn pop(&self, actor: &mut Actor) -> bool {
        let index = actor.index;
        let pop = |patience| match patience {
            Patience::Try => self.queue.try_pop(),
            Patience::For(timeout) => self.queue.try_pop_for(timeout),
            Patience::Unlimited => self.queue.pop().ok_or(PopError::Closed),
        };
        let outcome = actor.attempt("pop", |patience| {
            match self.wants.during(index, End::Consumers, || pop(patience)) {
                Err(PopError::Empty) => None,
                outcome => Some(outcome.ok()),
            }
        });
        match outcome {
            Some(Some(item)) => self.traffic.consume(actor, item),
            Some(None) => return false,
            None => {}
        }
        self.traffic.check_length(actor, self.queue.len());
        actor.hold();
        true
    }
}

impl Scenario for Bounded {
    fn act(&self, actor: &mut Actor) {
        if actor.index >= self.producers {
            while self.pop(actor) {}
            return actor
                .check(self.is_closed.get(), format_args!("an open queue is said to be closed"));
        }
        actor.repeat(|actor| _ = self.traffic.produce(actor, |actor, item| self.push(actor, item)));
        self.producers_left.update(|count| count - 1);
        if self.producers_left.get() == 0 || actor.one_in(8) {
            actor.scheduler.note("close");
            self.is_closed.set(true);
            self.queue.close();
        }
    }

    fn could_go_on(&self, thread: usize) -> bool {
        let length = self.traffic.pushed.get() - self.traffic.popped.get();
        match self.wants.of(thread) {
            Some(End::Producers) if !self.is_closed.get() => length < self.queue.capacity() as u64,
            Some(End::Consumers) if !self.is_closed.get() => length > 0,
            _ => true,
        }
    }

    fn fault_at_the_end(&self) -> Option<String> {
        // Every consumer has been told that nothing is left.
        self.traffic.fault(std::iter::empty())
    }
}

#[derive(Default)]
struct Unbounded {
    queue: TwoLockQueue<Item>,
    traffic: Traffic,
}

pub fn two_lock_queue(_: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    Rc::new(Unbounded::default())
}

impl Scenario for Unbounded {
    fn act(&self, actor: &mut Actor) {
        let push = |_: &mut Actor, item| {
            self.queue.push(item);
            true
        };
        actor.repeat(|actor| match actor.rng.u8(..5) {
            0 | 1 => _ = self.traffic.produce(actor, push),
            2 | 3 => {
                self.queue.pop().into_iter().for_each(|item| self.traffic.consume(actor, item));
            }
            _ => self.traffic.check_length(actor, self.queue.len()),
        });
    }

    fn could_go_on(&self, _: usize) -> bool {
        true
    }

    fn fault_at_the_end(&self) -> Option<String> {
        self.traffic.fault(std::iter::from_fn(|| self.queue.pop()))
    }
}
