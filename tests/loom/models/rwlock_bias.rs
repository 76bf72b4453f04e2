//! Models of `RwLock` while its reader bias starts, lasts and is revoked. Under loom, the read that
//! follows two overlapping reads starts the bias.

use std::mem;
use std::rc::Rc;

use sync_kit::RawRwLock;
use sync_raw::internal::GuardState;
use sync_raw::internal::sys::RwLock;
use sync_raw::internal::sys::model::Variant;

use super::harness::{Search, THREE_THREADS, TWO_THREADS, Tally, check, spawn};
use super::rwlock_operations::*;

type Shared = Rc<RwLock<RawRwLock, Tally>>;

/// `model` gets a lock that the next read will bias, and returns how much was added.
fn about_to_be_biased(
    search: Search,
    model: impl Fn(&Shared) -> usize + Copy + Send + Sync + 'static,
) {
    check(search, move || {
        let lock = Shared::default();
        (0..2).for_each(|_| _ = overlap(&lock));
        let total = model(&lock);
        assert_settled(&lock, total);
    });
}

fn overlap(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let first = lock.read();
    try_read(lock) + look(&first)
}

fn bias(lock: &Shared) {
    read(lock);
    // SAFETY: the raw lock is only printed.
    assert!(format!("{:?}", unsafe { lock.raw() }).contains("is_biased: true"));
}

fn race_under_bias(first: Operation<RawRwLock>, second: Operation<RawRwLock>) {
    about_to_be_biased(TWO_THREADS, move |lock| {
        bias(lock);
        let other = spawn(lock, second);
        first(lock) + other.join()
    });
}

#[test]
fn a_read_in_a_slot_excludes_every_kind_of_write() {
    [write, timed_write, try_both, upgrade]
        .into_iter()
        .for_each(|other| race_under_bias(read, other));
}

#[test]
fn a_revocation_finds_a_read_that_is_claiming_its_slot() {
    race_under_bias(try_read, try_upgrade);
}

#[test]
fn two_tries_that_revoke_the_bias_exclude_each_other() {
    race_under_bias(try_write, try_upgrade);
}

#[test]
fn a_write_that_ends_the_bias_can_be_downgraded() {
    race_under_bias(downgrade_in_steps, try_read);
}

#[test]
fn a_read_that_starts_the_bias_excludes_a_write() {
    for writer in [write, try_write, upgrade] {
        about_to_be_biased(TWO_THREADS, move |lock| {
            let other = spawn(lock, writer);
            read(lock) + other.join()
        });
    }
}

#[test]
fn a_reader_that_comes_with_the_bias_sees_the_write_before_it() {
    about_to_be_biased(TWO_THREADS, |lock| {
        let other = spawn(lock, read);
        write(lock) + overlap(lock) + overlap(lock) + read(lock) + other.join()
    });
}

#[test]
fn a_second_read_on_one_thread_outlasts_the_one_in_its_slot() {
    let read_twice_over: Operation<RawRwLock> = |lock| {
        let (first, second) = (lock.read(), lock.try_read());
        drop(first);
        second.map_or(0, |tally| look(&tally))
    };
    race_under_bias(read_twice_over, try_write);
}

#[test]
fn two_revocations_count_a_reader_once() {
    about_to_be_biased(THREE_THREADS, |lock| {
        bias(lock);
        let reading = lock.read();
        let revoke = |lock: &RwLock<_, _>| {
            lock.is_locked();
            0
        };
        let writers = [spawn(lock, revoke), spawn(lock, try_write)];
        look(&reading);
        drop(reading);
        writers.map(|writer| writer.join()).iter().sum()
    });
}

#[test]
fn readers_that_share_a_slot_both_precede_a_writer() {
    about_to_be_biased(THREE_THREADS, |lock| {
        bias(lock);
        let readers = [(); 2].map(|()| spawn(lock, try_read));
        try_write(lock) + readers.map(|reader| reader.join()).iter().sum::<usize>()
    });
}

#[test]
fn another_thread_may_end_a_read_that_came_through_a_slot() {
    about_to_be_biased(THREE_THREADS, |lock| {
        bias(lock);
        mem::forget(lock.read());
        let receiver = spawn(lock, |lock| {
            // SAFETY: this thread has been given the read.
            unsafe {
                look(&*lock.data_ptr());
                lock.force_unlock_read(GuardState::new());
            }
        });
        let writer = spawn(lock, try_write);
        read(lock);
        receiver.join();
        writer.join()
    });
}

#[test]
fn a_write_that_is_tried_in_vain_keeps_nobody_out() {
    about_to_be_biased(TWO_THREADS, |lock| {
        bias(lock);
        let reading = lock.read();
        let other = spawn(lock, try_write);
        look(&lock.try_read().expect("nobody writes or waits"));
        drop(reading);
        let added = try_write(lock) + other.join();
        assert_ne!(added, 0, "one try can fail only because the other has succeeded");
        added
    });
}

#[test]
fn the_bar_of_a_writer_that_revokes_as_it_spins_goes_with_that() {
    for writer in [write, timed_write] {
        about_to_be_biased(TWO_THREADS, move |lock| {
            let _spin = Variant::OneSpin.choose();
            bias(lock);
            let other = spawn(lock, writer);
            read(lock) + other.join()
        });
    }
}
