use std::rc::Rc;

use loom::sync::mpsc;
use sync_kit::Rcu;
use sync_raw::internal::sys::model::Variant;

use super::harness::{THREE_THREADS, TWO_THREADS, Tally, Task, check, spawn};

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

/// Leaks two guards, which fill this thread's reader slot and the spare one. So further guards use
/// the shared count.
fn crowded() -> Rc<Rcu<Version>> {
    let cell = Rc::new(Rcu::new(Version::new(0)));
    std::mem::forget([cell.read(), cell.read()]);
    increment(&cell);
    cell
}

#[test]
fn a_counted_guard_keeps_its_version_and_hands_it_back() {
    check(TWO_THREADS, || {
        let cell = crowded();
        let reader = spawn(&cell, |cell| cell.read().number());
        (0..2).for_each(|_| increment(&cell));
        assert!(reader.join() <= 3);
    });
}

#[test]
fn the_last_of_two_counted_guards_vouches_for_the_other() {
    check(THREE_THREADS, || {
        let cell = crowded();
        let readers = [(); 2].map(|()| send_a_guard(&cell));
        (0..2).for_each(|_| increment(&cell));
        assert_eq!(readers.map(Task::join), [1, 1]);
    });
}

#[test]
fn two_readers_race_to_borrow_a_slot() {
    check(THREE_THREADS, || {
        let cell = crowded();
        let readers = [(); 2].map(|()| spawn(&cell, |cell| cell.read().number()));
        increment(&cell);
        assert!(readers.map(Task::join).iter().all(|&number| number <= 2));
    });
}

#[test]
fn a_reader_in_a_further_page_of_slots_keeps_its_version() {
    check(TWO_THREADS, || {
        let _wide = Variant::WideTables.choose();
        let cell = Rc::new(Rcu::new(Version::new(0)));
        // Two threads that stay alive fill the first page of reader slots.
        drop(cell.read());
        let ((ready, is_ready), (end, has_ended)) = (mpsc::channel(), mpsc::channel());
        let idler = spawn(&cell, move |cell| {
            ready.send(cell.read().number()).unwrap();
            has_ended.recv().unwrap();
        });
        is_ready.recv().unwrap();
        let reader = spawn(&cell, |cell| cell.read().number());
        increment(&cell);
        assert!(reader.join() <= 1);
        end.send(()).unwrap();
        idler.join();
    });
}

#[test]
fn a_guard_in_a_spare_slot_keeps_its_version() {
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
fn two_first_readers_race_to_allocate_their_own_slots() {
    check(THREE_THREADS, || {
        let _wide = Variant::WideTables.choose();
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let readers = [(); 2].map(|()| spawn(&cell, |cell| cell.read().number()));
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

#[test]
fn a_reader_whose_address_was_freed_and_reused_sees_the_new_version_whole() {
    check(TWO_THREADS, || {
        let _reuse = Variant::ReusedAddresses.choose();
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let reader = spawn(&cell, |cell| cell.read().number());
        (0..2).for_each(|_| increment(&cell));
        assert!(reader.join() <= 2);
    });
}

#[test]
fn an_own_slot_that_another_thread_has_cleared_vouches_for_that_thread_too() {
    check(THREE_THREADS, || {
        let _plain = Variant::PlainStores.choose();
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let receiver = send_a_guard(&cell);
        let writer = spawn(&cell, increment);
        drop(cell.read());
        writer.join();
        receiver.join();
    });
}

#[test]
fn a_spare_slot_that_another_thread_has_cleared_vouches_for_that_thread_too() {
    check(THREE_THREADS, || {
        let _plain = Variant::PlainStores.choose();
        let cell = Rc::new(Rcu::new(Version::new(0)));
        // This takes the only thread index and fills its reader slot, so the other guards need
        // spare slots.
        let own = cell.read();
        let receiver = send_a_guard(&cell);
        drop(own);
        let follower = spawn(&cell, |cell| drop(cell.read()));
        increment(&cell);
        follower.join();
        receiver.join();
    });
}

fn send_a_guard(cell: &Rc<Rcu<Version>>) -> Task<usize> {
    // SAFETY: the thread that gets the guard keeps the cell alive.
    let sent = unsafe { &*Rc::as_ptr(cell) }.read();
    spawn(cell, move |_| sent.number())
}

/// Its destructor writes to a cell that outlives it.
struct Traced(Rc<Tally>);

impl Drop for Traced {
    fn drop(&mut self) {
        self.0.add();
    }
}

#[test]
fn synchronize_returns_after_the_drop_whichever_thread_makes_it() {
    check(TWO_THREADS, || {
        let drops = Rc::new(Tally::default());
        let cell = Rc::new(Rcu::new(Some(Traced(Rc::clone(&drops)))));
        let reader = spawn(&cell, |cell| {
            assert!(cell.read().as_ref().is_none_or(|old| old.0.get() == 0));
            cell.reclaim();
        });
        cell.store(None);
        cell.synchronize();
        assert_eq!(drops.get(), 1);
        reader.join();
    });
}
