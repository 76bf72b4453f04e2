//! Both semaphores. Whoever has all the permits writes the data, and whoever has fewer reads it.

use std::cell::Cell;
use std::rc::Rc;

use fastrand::Rng;
use sync_kit::Semaphore;

use super::scenario::{Scenario, unless_equal};
use super::wants::Wants;
use crate::search::MILLISECOND;
use crate::search::actor::{Actor, Data, Patience};
use crate::search::scheduler::Line;

struct Permits {
    semaphore: Semaphore,
    line: Option<Line>,
    total: usize,
    largest_request: usize,
    in_use: Cell<usize>,
    data: Data,
    wants: Wants<usize>,
}

pub fn barging(rng: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    build(rng, Semaphore::new, None)
}

pub fn fair(rng: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    build(rng, Semaphore::new_fair, Some(Line::Sleeping))
}

fn build(rng: &mut Rng, new: fn(usize) -> Semaphore, line: Option<Line>) -> Rc<dyn Scenario> {
    let total = rng.usize(1..=4);
    let (in_use, data, wants) = (Cell::new(0), Data::new(0), Wants::new());
    Rc::new(Permits {
        semaphore: new(total),
        line,
        total,
        largest_request: rng.usize(1..=total),
        in_use,
        data,
        wants,
    })
}

impl Scenario for Permits {
    fn act(&self, actor: &mut Actor) {
        actor.repeat(|actor| {
            let (index, start, count) =
                (actor.index, actor.scheduler.now(), actor.rng.usize(1..=self.largest_request));
            let acquire = |patience| match patience {
                Patience::Try => self.semaphore.try_acquire_many(count),
                Patience::For(timeout) => self.semaphore.try_acquire_many_for(count, timeout),
                Patience::Unlimited => Some(self.semaphore.acquire_many(count)),
            };
            let acquire = |patience| self.wants.during(index, count, || acquire(patience));
            let Some(permit) = actor.attempt("acquire", acquire) else { return };
            // A long stall of the thread that wakes the first in line lets that one's offer lapse.
            if let Some(line) =
                self.line.filter(|_| actor.scheduler.conditions.longest_stall < 10 * MILLISECOND)
            {
                self.wants.check_order(actor, start, line);
            }
            self.in_use.update(|in_use| in_use + count);
            actor.check(
                self.in_use.get() <= self.total,
                format_args!("{} permits are in use", self.in_use.get()),
            );
            let seen = self.data.get();
            if count == self.total {
                self.data.set(seen + 1);
            }
            actor.hold();
            self.in_use.update(|in_use| in_use - count);
            actor.scheduler.note("release");
            if actor.one_in(4) {
                permit.forget();
                (0..count).for_each(|_| self.semaphore.add_permits(1));
            }
        });
    }

    fn could_go_on(&self, _: usize) -> bool {
        // Any of the waiters may be the first in line.
        self.wants.all().all(|count| count <= self.total - self.in_use.get())
    }

    fn fault_at_the_end(&self) -> Option<String> {
        let is_kept = || self.semaphore.try_acquire_many(self.total).is_none();
        unless_equal(
            "the count of permits",
            self.semaphore.available_permits() as u64,
            self.total as u64,
        )
        .or_else(|| is_kept().then(|| "the permits are kept for nobody".into()))
    }
}
