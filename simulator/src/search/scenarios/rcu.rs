//! `Rcu`, with more guards than slots, and guards that change threads. Dropping a version writes to it, so a reader that is still there races.

use std::cell::Cell;
use std::rc::Rc;

use fastrand::Rng;
use sync_kit::{Mutex, Rcu, RcuGuard};

use super::scenario::{Scenario, unless_equal};
use crate::search::actor::{Actor, Data};

/// It counts from one. The data is boxed so that it stays in one place. The `Rc` counts the versions that are alive.
struct Version(Box<Data>, Rc<()>);

impl Version {
    fn new(number: u64, alive: Rc<()>) -> Self {
        let data = Box::<Data>::default();
        data.set(number);
        Self(data, alive)
    }

    fn next(&self) -> Self {
        Self::new(self.0.get() + 1, Rc::clone(&self.1))
    }
}

impl Drop for Version {
    fn drop(&mut self) {
        self.0.set(0);
    }
}

struct Versions {
    /// Guards on their way to another thread. They borrow `cell`, and are dropped before it.
    passed: Mutex<Vec<RcuGuard<'static, Version>>>,
    cell: Rcu<Version>,
    latest: Cell<u64>,
}

pub fn build(_: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    Rc::new(Versions {
        passed: Mutex::default(),
        cell: Rcu::new(Version::new(1, Rc::default())),
        latest: Cell::new(1),
    })
}

impl Scenario for Versions {
    fn act(&self, actor: &mut Actor) {
        // SAFETY: a guard ends in this call or in `passed`, and the scenario does not move.
        let cell: &'static Rcu<Version> = unsafe { &*std::ptr::from_ref(&self.cell) };
        let (mut guards, mut last) = (Vec::new(), 1);
        actor.repeat(|actor| {
            for _ in 0..3 {
                match actor.rng.u8(..10) {
                    0 | 1 => {
                        self.cell.update(|old| old.next());
                        self.latest.update(|latest| latest + 1);
                    }
                    2..=4 => {
                        let guard = cell.read();
                        let before = std::mem::replace(&mut last, guard.0.get());
                        actor.check(
                            last >= before,
                            format_args!("it reads version {last} after {before}"),
                        );
                        guards.push(guard);
                    }
                    5 => self.passed.lock().extend(guards.pop()),
                    6 => guards.extend(self.passed.lock().pop()),
                    _ if guards.is_empty() => actor.hold(),
                    _ => {
                        let guard = guards.swap_remove(actor.rng.usize(..guards.len()));
                        actor
                            .check(guard.0.get() > 0, format_args!("its version has been dropped"));
                    }
                }
            }
        });
    }

    fn could_go_on(&self, _: usize) -> bool {
        true
    }

    fn fault_at_the_end(&self) -> Option<String> {
        self.passed.lock().clear();
        self.cell.update(Version::next);
        let last = self.cell.read();
        unless_equal("the version", last.0.get(), self.latest.get() + 1)
            .or_else(|| unless_equal("the count of versions", Rc::strong_count(&last.1) as u64, 1))
    }
}
