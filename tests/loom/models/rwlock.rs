//! Every pair of operations against each other, and the triples in which one waits behind another.

use std::fmt::Debug;
use std::rc::Rc;
use std::time::Duration;

use lock_api::{
    RawRwLockTimed, RwLockReadGuard, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard,
};
use sync_kit::{RawRwLock, RawRwLockRecursive, RawShardedRwLock};
use sync_raw::shim::{RwLock, Variant, remote_fence};

use super::exclusion::TIMEOUT;
use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn};

trait Lock: RawRwLockTimed<Duration = Duration> + Debug + Default + 'static {}
impl<R: RawRwLockTimed<Duration = Duration> + Debug + Default + 'static> Lock for R {}

/// Returns how much it added.
type Operation<R> = fn(&RwLock<R, Tally>) -> usize;

fn look(tally: &Tally) -> usize {
    tally.get();
    0
}

fn add(tally: &Tally) -> usize {
    tally.add();
    1
}

fn read<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    look(&lock.read())
}

fn write<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    add(&lock.write())
}

fn timed_read<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    lock.try_read_for(TIMEOUT).map_or(0, |tally| look(&tally))
}

fn timed_write<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    lock.try_write_for(TIMEOUT).map_or(0, |tally| add(&tally))
}

fn try_both<R: Lock>(lock: &RwLock<R, Tally>) -> usize {
    let looked = lock.try_read().map_or(0, |tally| look(&tally));
    looked + lock.try_write().map_or(0, |tally| add(&tally))
}

fn basics<R: Lock>() -> [Operation<R>; 5] {
    [read, write, timed_read, timed_write, try_both]
}

fn upgrade(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let tally = lock.upgradable_read();
    look(&tally) + add(&Upgradable::upgrade(tally))
}

fn timed_upgrade(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let Some(tally) = lock.try_upgradable_read_for(TIMEOUT) else { return 0 };
    Upgradable::try_upgrade_for(tally, TIMEOUT).map_or_else(|kept| look(&kept), |tally| add(&tally))
}

fn downgrade(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let tally = lock.write();
    add(&tally) + look(&RwLockWriteGuard::downgrade(tally))
}

fn downgrade_in_steps(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let tally = lock.write();
    add(&tally) + look(&Upgradable::downgrade(RwLockWriteGuard::downgrade_to_upgradable(tally)))
}

fn bump_write(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let mut tally = lock.write();
    add(&tally);
    RwLockWriteGuard::bump(&mut tally);
    1 + add(&tally)
}

fn bump_read(lock: &RwLock<RawRwLock, Tally>) -> usize {
    let mut tally = lock.read();
    RwLockReadGuard::bump(&mut tally);
    look(&tally)
}

/// The lock holds `total`, and has no flag or count left over.
fn assert_settled<R: Lock>(lock: &RwLock<R, Tally>, total: usize) {
    assert_eq!(lock.try_read().expect("nobody writes or wants to").get(), total);
    assert!(lock.try_write().is_some());
    // SAFETY: the raw lock is only printed.
    let state = format!("{:?}", unsafe { lock.raw() });
    assert!(state.contains(&format!("{:?}", RawRwLock::<false>::default())), "{state}");
}

fn race<R: Lock>(first: Operation<R>, second: Operation<R>) {
    check(TWO_THREADS, move || {
        let lock = Rc::<RwLock<R, Tally>>::default();
        let other = spawn(&lock, second);
        assert_settled(&lock, first(&lock) + other.join());
    });
}

fn race_all_pairs<R: Lock>(operations: &[Operation<R>]) {
    for (index, &first) in operations.iter().enumerate() {
        operations[index..].iter().for_each(|&second| race(first, second));
    }
}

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

const UPGRADES: [Operation<RawRwLock>; 6] =
    [upgrade, timed_upgrade, downgrade, downgrade_in_steps, bump_write, bump_read];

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

/// The first reader stays until the second has been in.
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

fn unfenced_readers_exclude(writer: fn(&RwLock<RawShardedRwLock, Tally>) -> usize) {
    check(TWO_THREADS, move || {
        let _offer = remote_fence::offer();
        let lock = Rc::<RwLock<RawShardedRwLock, Tally>>::default();
        let other = spawn(&lock, writer);
        assert_settled(&lock, read(&lock) + read(&lock) + other.join());
    });
}

#[test]
fn sharded_readers_that_leave_out_their_fences_exclude_a_writer() {
    unfenced_readers_exclude(write);
}

#[test]
fn sharded_readers_that_leave_out_their_fences_exclude_a_timed_writer() {
    unfenced_readers_exclude(timed_write);
}

#[test]
fn sharded_readers_that_leave_out_their_fences_exclude_a_try() {
    unfenced_readers_exclude(try_both);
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
    // This takes the only lease.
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
fn sharded_readers_that_leave_out_their_fences_in_a_spare_slot_both_precede_a_writer() {
    check(THREE_THREADS, || {
        let _offer = remote_fence::offer();
        two_readers_follow_each_other_in_a_spare_slot();
    });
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
    race::<RawRwLock>(|lock| look(&lock.upgradable_read()), try_both);
}
