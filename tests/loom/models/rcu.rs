use std::rc::Rc;

use sync_kit::Rcu;
use sync_raw::shim::{Variant, remote_fence};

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
fn an_excuse_that_is_given_during_updates_keeps_versions_alive() {
    check(TWO_THREADS, || {
        let _offer = remote_fence::offer();
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let reader = spawn(&cell, |cell| [(); 3].map(|()| cell.read().number()));
        increment(&cell);
        increment(&cell);
        assert!(reader.join().is_sorted());
    });
}

#[test]
fn readers_that_leave_out_their_fences_see_live_versions() {
    check(TWO_THREADS, || {
        let _offer = remote_fence::offer();
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let reader = spawn(&cell, |cell| [(); 2].map(|()| cell.read().number()));
        increment(&cell);
        assert!(reader.join().is_sorted());
    });
}

#[test]
fn a_reader_that_another_has_excused_sees_the_updates_before_that() {
    check(THREE_THREADS, || {
        let _offer = remote_fence::offer();
        let cell = Rc::new(Rcu::new(Version::new(0)));
        let eager = spawn(&cell, |cell| (0..2).for_each(|_| drop(cell.read())));
        let other = spawn(&cell, |cell| cell.read().number());
        increment(&cell);
        eager.join();
        other.join();
    });
}

#[test]
fn an_own_slot_that_another_thread_has_cleared_vouches_for_that_thread_too() {
    for excused in [false, true] {
        check(THREE_THREADS, move || {
            let _plain = Variant::PlainStores.choose();
            let _offer = excused.then(remote_fence::offer);
            let cell = Rc::new(Rcu::new(Version::new(0)));
            let receiver = send_a_guard(&cell);
            let writer = spawn(&cell, increment);
            drop(cell.read());
            writer.join();
            receiver.join();
        });
    }
}

#[test]
fn a_spare_slot_that_another_thread_has_cleared_vouches_for_that_thread_too() {
    for excused in [false, true] {
        check(THREE_THREADS, move || {
            let _plain = Variant::PlainStores.choose();
            let _offer = excused.then(remote_fence::offer);
            let cell = Rc::new(Rcu::new(Version::new(0)));
            // This takes the only lease and fills its slot, so the other guards need spares.
            let own = cell.read();
            let receiver = send_a_guard(&cell);
            drop(own);
            let follower = spawn(&cell, |cell| drop(cell.read()));
            increment(&cell);
            follower.join();
            receiver.join();
        });
    }
}

fn send_a_guard(cell: &Rc<Rcu<Version>>) -> Task<usize> {
    // SAFETY: the thread that gets the guard keeps the cell alive.
    let sent = unsafe { &*Rc::as_ptr(cell) }.read();
    spawn(cell, move |_| sent.number())
}
