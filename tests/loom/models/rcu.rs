use std::rc::Rc;

use sync_kit::Rcu;

use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn};

/// Its cell is written when it is made and when it is dropped, so loom fails any read that is not
/// ordered between the two.
struct Version {
    number: usize,
    life: Tally,
}

impl Version {
    fn new(number: usize) -> Self {
        let life = Tally::default();
        life.add();
        Self { number, life }
    }

    fn number(&self) -> usize {
        assert_eq!(self.life.get(), 1, "read after it was dropped");
        self.number
    }
}

impl Drop for Version {
    fn drop(&mut self) {
        self.life.add();
    }
}

fn increment(cell: &Rcu<Version>) {
    cell.update(|old| Version::new(old.number() + 1));
}

#[test]
fn a_reader_sees_live_versions_in_order() {
    check(TWO_THREADS, || {
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let reader = spawn(&cell, |cell| {
            let first = cell.read().number();
            assert!(cell.read().number() >= first);
        });
        increment(&cell);
        reader.join();
    });
}

#[test]
fn a_guard_in_an_overflow_table_keeps_its_version() {
    check(TWO_THREADS, || {
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let reader = spawn(&cell, |cell| {
            let (outer, inner) = (cell.read(), cell.read());
            drop(outer);
            inner.number();
        });
        increment(&cell);
        reader.join();
    });
}

#[test]
fn two_readers_race_to_add_a_table() {
    check(THREE_THREADS, || {
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let held = cell.read();
        let readers = [(); 2].map(|()| spawn(&cell, |cell| cell.read().number()));
        drop(held);
        increment(&cell);
        assert!(readers.map(|reader| reader.join()).iter().all(|&number| number <= 1));
    });
}

#[test]
fn concurrent_updates_lose_nothing() {
    check(TWO_THREADS, || {
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let other = spawn(&cell, increment);
        increment(&cell);
        other.join();
        assert_eq!(cell.read().number(), 2);
    });
}

#[test]
fn a_reader_that_starts_again_keeps_its_version_through_the_next_update() {
    check(TWO_THREADS, || {
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let reader = spawn(&cell, |cell| cell.read().number());
        (0..2).for_each(|_| increment(&cell));
        assert!(reader.join() <= 2);
    });
}
