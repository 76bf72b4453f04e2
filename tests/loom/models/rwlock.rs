//! Models of the rwlocks: every pair of operations against each other, and the triples in which one
//! operation waits behind another.

use std::rc::Rc;

use lock_api::{RwLockReadGuard, RwLockWriteGuard};
use loom::sync::mpsc;
use sync_kit::{RawRwLock, RawRwLockRecursive, RawShardedRwLock};
use sync_raw::internal::sys::model::Variant;
use sync_raw::internal::sys::{self, RwLock};

use super::exclusion::TIMEOUT;
use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn, spawn_sleeper};
use super::rwlock_operations::*;

#[derive(Clone, Copy)]
enum Holder {
    Reader,
    Writer,
}

fn queue_behind<R: Lock>(holder: Holder, waiters: [Operation<R>; 2]) {
    check(THREE_THREADS, move || {
        let lock = Rc::<RwLock<R, Tally>>::default();
        let held = match holder {
            Holder::Reader => Ok(lock.read()),
            Holder::Writer => Err(lock.write()),
        };
        let [first, second] = waiters.map(|waiter| spawn(&lock, waiter));
        let own = held.map_or_else(|tally| add(&tally), |tally| look(&tally));
        assert_settled(&lock, own + first.join() + second.join());
    });
}

#[test]
fn every_pair_of_reads_and_writes() {
    race_all_pairs(&basics::<RawRwLock>());
}

#[test]
fn every_pair_of_upgrades_downgrades_and_bumps() {
    race_all_pairs(&UPGRADES);
}

#[test]
fn every_read_or_write_against_every_upgrade_downgrade_and_bump() {
    for first in UPGRADES {
        basics().into_iter().for_each(|second| race(first, second));
    }
}

fn read_twice_over(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let (first, second) = (lock.read(), lock.try_read());
    look(&first);
    drop(first);
    second.map_or(0, |tally| look(&tally))
}

#[test]
fn a_read_that_outlasts_an_earlier_one_keeps_writers_out() {
    [try_write, try_upgrade].into_iter().for_each(|other| race(read_twice_over, other));
}

#[test]
fn two_readers_both_precede_a_writer() {
    check(THREE_THREADS, || {
        let lock = Rc::<RwLock<RawRwLock, Tally>>::default();
        let readers = [(); 2].map(|()| spawn(&lock, try_read));
        let added = try_write(&lock);
        assert_settled(&lock, added + readers.map(|reader| reader.join()).iter().sum::<usize>());
    });
}

#[test]
fn upgradable_readers_take_turns_beside_a_reader_that_stays() {
    check(TWO_THREADS, || {
        let lock = Rc::<RwLock<RawRwLock, Tally>>::default();
        let reading = lock.read();
        let other = spawn(&lock, read_upgradably);
        read_upgradably(&lock);
        other.join();
        drop(reading);
        assert_settled(&lock, 0);
    });
}

#[test]
fn an_upgradable_reader_in_the_queue_gets_in_beside_a_reader_that_overtook_it() {
    check(TWO_THREADS, || {
        let lock = Rc::<RwLock<RawRwLock, Tally>>::default();
        let writing = lock.write();
        let other = spawn(&lock, read_upgradably);
        drop(writing);
        let reading = lock.read();
        other.join();
        drop(reading);
        assert_settled(&lock, 0);
    });
}

#[test]
fn the_holder_of_an_upgradable_guard_reads_past_a_writer() {
    let read_as_well: Operation<RawRwLock> = |lock| {
        let tally = lock.upgradable_read();
        read(lock) + look(&tally)
    };
    race(read_as_well, write);
}

#[test]
fn a_lock_is_locked_exclusively_for_its_writer_and_not_for_its_reader() {
    let ask: Operation<RawRwLock> = |lock| {
        let writing = lock.write();
        assert!(lock.is_locked_exclusive());
        let _reading = RwLockWriteGuard::downgrade(writing);
        assert!(lock.is_locked() && !lock.is_locked_exclusive());
        0
    };
    [try_read, try_write, try_upgrade].into_iter().for_each(|other| race(ask, other));
}

#[test]
fn a_writer_that_gives_up_lets_no_reader_past_one_that_still_waits() {
    check(THREE_THREADS, || {
        let lock = Rc::<RwLock<RawRwLock, Tally>>::default();
        let (reading, (tell, told), (resume, resumed)) =
            (lock.read(), mpsc::channel(), mpsc::channel());
        let patient = spawn(&lock, move |lock| {
            sys::model::interrupt_after(0, move || {
                tell.send(()).unwrap();
                resumed.recv().unwrap();
            });
            write(lock)
        });
        told.recv().unwrap();
        let late = spawn(&lock, |lock| lock.try_read_for(TIMEOUT).is_some());
        assert_eq!(timed_write(&lock), 0);
        assert!(!late.join());
        drop(reading);
        resume.send(()).unwrap();
        assert_settled(&lock, patient.join());
    });
}

#[test]
fn every_pair_on_the_sharded_lock() {
    race_all_pairs(&basics::<RawShardedRwLock>());
}

#[test]
fn a_reader_and_a_writer_both_follow_a_writer() {
    queue_behind::<RawRwLock>(Holder::Writer, [read, write]);
}

#[test]
fn a_reader_that_gives_up_does_not_hold_up_the_writer_behind() {
    queue_behind::<RawRwLock>(Holder::Writer, [timed_read, write]);
}

#[test]
fn a_writer_that_gives_up_does_not_hold_up_the_writer_behind() {
    queue_behind::<RawRwLock>(Holder::Reader, [timed_write, write]);
}

#[test]
fn the_last_reader_wakes_an_upgrade_with_a_writer_behind_it() {
    queue_behind(Holder::Reader, [upgrade, write]);
}

#[test]
fn a_sharded_writer_waits_for_readers_with_and_without_a_slot() {
    queue_behind::<RawShardedRwLock>(Holder::Reader, [read, write]);
}

/// The first reader keeps its guard until the second reader has acquired the lock.
fn reader_behind_one_that_gives_up<R: Lock>(hasty: Operation<R>) {
    check(THREE_THREADS, move || {
        let lock = Rc::<RwLock<R, Tally>>::default();
        let reading = lock.read();
        let waiters = [spawn(&lock, hasty), spawn(&lock, read)];
        assert_eq!(waiters.map(|waiter| waiter.join()), [0, 0]);
        drop(reading);
        assert_settled(&lock, 0);
    });
}

#[test]
fn a_reader_gets_in_when_the_writer_or_upgrade_ahead_gives_up() {
    reader_behind_one_that_gives_up::<RawRwLock>(timed_write);
    reader_behind_one_that_gives_up(timed_upgrade);
    reader_behind_one_that_gives_up::<RawShardedRwLock>(timed_write);
}

#[test]
fn a_recursive_read_never_waits_for_a_writer() {
    let read_twice: Operation<RawRwLockRecursive> = |lock| {
        let outer = lock.read();
        read(lock) + look(&outer)
    };
    race(read_twice, write);
    race(read_twice, timed_write);
    race(read_twice, |lock| {
        add(&lock_api::RwLockUpgradableReadGuard::upgrade(lock.upgradable_read()))
    });
}

#[test]
fn a_recursive_try_never_fails_for_a_thread_that_reads() {
    let try_again: Operation<RawRwLockRecursive> = |lock| {
        let _counted = lock_api::RwLockWriteGuard::downgrade(lock.write());
        look(&lock.try_read().unwrap())
    };
    race(try_again, try_write);
}

#[test]
fn a_recursive_reader_follows_an_upgradable_one_past_a_waiting_writer() {
    check(THREE_THREADS, || {
        let lock = Rc::<RwLock<RawRwLockRecursive, Tally>>::default();
        let writing = lock.write();
        let [writer, reader] = [spawn(&lock, write), spawn(&lock, read)];
        drop(writing);
        let upgradable = lock.upgradable_read();
        reader.join();
        drop(upgradable);
        assert_settled(&lock, writer.join());
    });
}

#[test]
fn a_sharded_lock_is_locked_exclusively_while_a_reader_backs_out() {
    check(TWO_THREADS, || {
        let lock = Rc::<RwLock<RawShardedRwLock, Tally>>::default();
        let reader = spawn(&lock, |lock| read(lock) + read(lock));
        let writing = lock.write();
        assert!(lock.is_locked_exclusive());
        drop(writing);
        reader.join();
    });
}

fn two_readers_follow_each_other_in_a_spare_slot() {
    let _plain = Variant::PlainStores.choose();
    let lock = Rc::<RwLock<RawShardedRwLock, Tally>>::default();
    // This takes the only thread index.
    read(&lock);
    let readers = [(); 2].map(|()| spawn(&lock, read));
    let added = write(&lock);
    assert_settled(&lock, added + readers.map(|reader| reader.join()).iter().sum::<usize>());
}

#[test]
fn sharded_readers_that_follow_each_other_in_a_spare_slot_both_precede_a_writer() {
    check(THREE_THREADS, two_readers_follow_each_other_in_a_spare_slot);
}

#[test]
fn two_writers_and_the_one_ahead_of_them_take_turns() {
    queue_behind::<RawRwLock>(Holder::Writer, [write, write]);
}

#[test]
fn a_read_that_ends_fairly_precedes_the_next_write() {
    let read_fairly: Operation<RawRwLock> = |lock| {
        let tally = lock.read();
        look(&tally);
        RwLockReadGuard::unlock_fair(tally);
        0
    };
    race(read_fairly, try_both);
}

#[test]
fn an_upgradable_read_precedes_the_next_write() {
    race(read_upgradably, try_both);
}

fn a_try_that_fails_refuses_no_reader<R: Lock>() {
    check(TWO_THREADS, || {
        let lock = Rc::<RwLock<R, Tally>>::default();
        let reading = lock.read();
        let other = spawn(&lock, try_write);
        look(&lock.try_read().expect("nobody writes or waits"));
        drop(reading);
        let added = try_write(&lock) + other.join();
        assert_ne!(added, 0, "one try can fail only because the other has succeeded");
        assert_settled(&lock, added);
    });
}

#[test]
fn a_write_that_is_tried_in_vain_keeps_nobody_out() {
    a_try_that_fails_refuses_no_reader::<RawRwLock>();
    a_try_that_fails_refuses_no_reader::<RawShardedRwLock>();
}

#[test]
fn a_downgrade_lets_a_waiting_reader_past_a_waiting_writer() {
    check(THREE_THREADS, || {
        let lock = Rc::<RwLock<RawRwLock, Tally>>::default();
        let (writing, (resume, resumed)) = (lock.write(), mpsc::channel());
        let writer = spawn_sleeper(&lock, write, move || resumed.recv().unwrap());
        let reader = spawn_sleeper(&lock, read, || ());
        let reading = RwLockWriteGuard::downgrade(writing);
        reader.join();
        drop(reading);
        resume.send(()).unwrap();
        assert_settled(&lock, writer.join());
    });
}

#[test]
fn the_bar_of_a_spinning_writer_goes_when_that_has_written_or_given_up() {
    for writer in [write, timed_write, downgrade, timed_upgrade] {
        check(TWO_THREADS, move || {
            let _spin = Variant::OneSpin.choose();
            let lock = Rc::<RwLock<RawRwLock, Tally>>::default();
            let reading = lock.read();
            let other = spawn(&lock, writer);
            drop(reading);
            assert_settled(&lock, read(&lock) + other.join());
        });
    }
}

/// Under loom, a waiter gets the long hand-off timeout once it has twice been woken and failed to
/// get the lock.
#[test]
fn a_waiter_that_keeps_losing_gets_in_or_leaves_nothing_behind() {
    for waiter in [read, write, timed_write, read_upgradably] {
        check(THREE_THREADS, move || {
            let lock = Rc::<RwLock<RawRwLock, Tally>>::default();
            let mut writing = Some(lock.write());
            let other = spawn(&lock, waiter);
            for _ in 0..3 {
                loom::thread::yield_now();
                drop(writing.take());
                writing = lock.try_write();
            }
            drop(writing);
            assert_settled(&lock, other.join());
        });
    }
}
