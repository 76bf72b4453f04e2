//! A correct program on each type, for Miri and the sanitizers to watch. So it reads no files and sends no signals, and
//! its data is plain, and ordered by nothing but the type itself.

#![cfg(not(all(loom, feature = "loom")))]

use std::cell::{Cell, UnsafeCell};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{iter, thread};

use futures_lite::future::block_on;
use sync_kit::collections::{BoundedQueue, BucketMap, CoupledList, SloppyCounter, TwoLockQueue};
use sync_kit::lock_api::{self, RawRwLockTimed};
use sync_kit::*;

const THREADS: usize = 4;
/// More than there are rows for a biased lock's readers, and slots of their own for threads.
const CROWD: usize = if cfg!(miri) { 5 } else { 540 };
const ROUNDS: usize = if cfg!(miri) { 12 } else { 200 };
const MOMENT: Duration = Duration::from_micros(50);

fn on_threads(count: usize, work: impl Fn(usize) + Sync) {
    thread::scope(|scope| {
        for index in 0..count {
            let work = &work;
            thread::Builder::new()
                .stack_size(256 << 10)
                .spawn_scoped(scope, move || work(index))
                .unwrap();
        }
    });
}

fn in_rounds(work: impl Fn(usize, usize) + Sync) {
    on_threads(THREADS, |index| (0..ROUNDS).for_each(|round| work(index, round)));
}

/// Each thread first calls `work` once, and then goes on together with all the others.
fn in_a_crowd(work: impl Fn(usize) + Sync) {
    let start = std::sync::Barrier::new(CROWD);
    on_threads(CROWD, |index| {
        work(index);
        start.wait();
        (1..=10).for_each(|round| work(index + round));
    });
}

/// Now and then it takes long enough for the others to sleep, and to starve.
fn add(count: &mut usize) {
    *count += 1;
    if count.is_multiple_of(ROUNDS / 2) {
        thread::sleep(Duration::from_millis(1));
    }
}

/// A count that only the type under test guards.
#[derive(Default)]
struct Bare(UnsafeCell<usize>);

// SAFETY: that is what the tests claim, and what the tools check.
unsafe impl Sync for Bare {}

impl Bare {
    fn add(&self) {
        // SAFETY: as above.
        add(unsafe { &mut *self.0.get() });
    }

    fn get(&self) -> usize {
        // SAFETY: as above.
        unsafe { *self.0.get() }
    }
}

#[test]
fn mutexes() {
    fn count_with<R: lock_api::RawMutex + Sync>() {
        let count = lock_api::Mutex::<R, _>::new(0);
        in_rounds(|_, _| add(&mut count.try_lock().unwrap_or_else(|| count.lock())));
        assert_eq!(count.into_inner(), THREADS * ROUNDS);
    }
    count_with::<RawMutex>();
    count_with::<RawFairMutex>();
    #[cfg(target_os = "linux")]
    count_with::<RawPiMutex>();
    count_with::<spin::RawTasMutex>();
    count_with::<spin::RawTtasMutex>();
    count_with::<spin::RawTicketMutex>();
    count_with::<spin::RawMcsMutex>();
}

#[test]
fn nested_mutexes() {
    let (outer, pair) = (ReentrantMutex::new(Cell::new(0)), [Mutex::new(0), Mutex::new(0)]);
    in_rounds(|index, _| {
        let guard = outer.try_lock_for(MOMENT).unwrap_or_else(|| outer.lock());
        outer.lock().set(guard.get() + 1);
        drop(guard);
        lock_all([&pair[index % 2], &pair[1 - index % 2]]).iter_mut().for_each(|count| add(count));
    });
    assert_eq!([outer.into_inner().get(), *pair[0].lock(), *pair[1].lock()], [THREADS * ROUNDS; 3]);
}

#[test]
fn rwlocks() {
    fn read_mostly<R: RawRwLockTimed<Duration = Duration> + Sync>() {
        let pair = lock_api::RwLock::<R, _>::new([0, 0]);
        let read = || {
            let first = pair.try_read_for(MOMENT).unwrap_or_else(|| pair.read());
            let second = pair.try_read();
            assert_eq!(first[0], second.map_or(first[1], |second| second[1]));
        };
        let visit = |turn: usize| {
            if turn % 11 == 10 { pair.write().iter_mut().for_each(add) } else { read() }
        };
        in_rounds(|_, round| visit(round));
        in_a_crowd(visit);
        assert_eq!(pair.into_inner(), [THREADS * (ROUNDS / 11) + CROWD; 2]);
    }
    read_mostly::<RawRwLock>();
    read_mostly::<RawRwLockRecursive>();
    read_mostly::<RawShardedRwLock>();
}

/// Only the slot orders the first reader before the writer.
#[test]
fn readers_that_follow_each_other_in_a_spare_slot() {
    let (count, turn) = (ShardedRwLock::new(0), AtomicUsize::new(0));
    on_threads(3, |index| {
        while turn.load(Relaxed) != index {
            thread::yield_now();
        }
        if index == 2 {
            add(&mut count.write());
        } else {
            let (own, spare) = (count.read(), count.try_read().unwrap());
            drop(own);
            assert_eq!(*spare, 0);
        }
        turn.store(index + 1, Relaxed);
        // A thread that ended would pass its own slot on, and order more.
        while turn.load(Relaxed) != 3 {
            thread::yield_now();
        }
    });
}

#[test]
fn upgrades() {
    let count = RwLock::new(0);
    in_rounds(|_, _| {
        let mut writing = RwLockUpgradableReadGuard::upgrade(count.upgradable_read());
        add(&mut writing);
        assert!(*RwLockWriteGuard::downgrade(writing) > 0);
    });
    assert_eq!(count.into_inner(), THREADS * ROUNDS);
}

#[test]
fn rcu() {
    let cell = Rcu::new(Box::new(0));
    in_a_crowd(|turn| {
        // More guards than there are spare slots.
        let guards: Vec<_> =
            iter::repeat_with(|| cell.read()).take(if turn % 11 == 0 { 40 } else { 2 }).collect();
        if turn % 11 == 0 {
            cell.update(|old| Box::new(**old + 1));
        }
        assert!(guards.is_sorted_by_key(|guard| ***guard));
    });
    assert_eq!(*cell.into_inner(), CROWD);
}

#[test]
fn condvars_and_monitors() {
    let (turn, changed) = (Mutex::new(0), Condvar::new());
    in_rounds(|index, _| {
        let mut turn = turn.lock();
        while *turn % THREADS != index {
            changed.wait_for(&mut turn, 20 * MOMENT);
        }
        add(&mut turn);
        changed.notify_all();
    });
    let (any_turn, changed) = (RwLock::new(0), AnyCondvar::new());
    in_rounds(|index, _| {
        changed.wait_while(&mut any_turn.read(), |turn| turn % THREADS != index);
        add(&mut any_turn.write());
        changed.notify_all();
    });
    let (monitor, next) = (Monitor::new(0), Condition::new());
    in_rounds(|index, _| {
        let mut turn = monitor.enter();
        if index == 0 && *turn % THREADS != 0 {
            next.wait(&mut turn);
        }
        turn.wait_until(|turn| turn % THREADS == index);
        add(&mut turn);
        if index == THREADS - 1 {
            next.signal(&mut turn);
        }
    });
    assert_eq!(
        [turn.into_inner(), any_turn.into_inner(), monitor.into_inner()],
        [THREADS * ROUNDS; 3]
    );
}

#[test]
fn stds_api() {
    let (turn, changed, count) = (sync::Mutex::new(0), sync::Condvar::new(), sync::RwLock::new(0));
    in_rounds(|index, _| {
        add(&mut changed
            .wait_while(turn.lock().unwrap(), |turn| *turn % THREADS != index)
            .unwrap());
        changed.notify_all();
        add(&mut count.write().unwrap());
        assert!(*count.read().unwrap() > 0);
    });
    assert_eq!([turn.into_inner().unwrap(), count.into_inner().unwrap()], [THREADS * ROUNDS; 2]);
}

#[test]
fn semaphores() {
    for permits in [Semaphore::new(2), Semaphore::new_fair(2)] {
        let count = Bare::default();
        in_rounds(|_, _| {
            let both =
                permits.try_acquire_many_for(2, MOMENT).unwrap_or_else(|| permits.acquire_many(2));
            count.add();
            drop(both);
            let _one = permits.acquire();
            assert!(count.get() > 0);
        });
        assert_eq!(count.get(), THREADS * ROUNDS);
    }
}

#[test]
fn barrier_and_once() {
    let (barrier, count) = (Barrier::new(THREADS), Bare::default());
    let onces: Vec<_> = iter::repeat_with(Once::new).take(ROUNDS).collect();
    in_rounds(|_, round| {
        onces[round].call_once(|| count.add());
        assert_eq!(count.get(), round + 1);
        barrier.wait();
    });
}

#[test]
fn queues() {
    let (bounded, unbounded) = (BoundedQueue::new(2), TwoLockQueue::new());
    in_rounds(|index, round| match index % 2 {
        0 => bounded.push(Box::new(round)).unwrap(),
        _ => {
            unbounded.push(bounded.pop().unwrap());
            unbounded.push(unbounded.pop().unwrap());
        }
    });
    assert_eq!(
        iter::from_fn(|| unbounded.pop()).map(|round| *round).sum::<usize>(),
        ROUNDS * (ROUNDS - 1)
    );
}

#[test]
fn channels() {
    let (_idle_sender, idle) = channel::bounded::<()>(1);
    for (sender, receiver) in [channel::bounded(0), channel::bounded(2), channel::unbounded()] {
        in_rounds(|index, round| match (index % 2, round % 3) {
            (0, 0) => sender.send(Box::new(round)).unwrap(),
            (0, 1) => block_on(sender.send_async(Box::new(round))).unwrap(),
            (0, _) => {
                channel::select! { send(sender, Box::new(round)) -> outcome => outcome.unwrap() }
            }
            (_, 0) => assert!(*block_on(receiver.recv_async()).unwrap() < ROUNDS),
            (_, 1) => assert!(*receiver.recv().unwrap() < ROUNDS),
            _ => channel::select! {
                recv(receiver) -> item => assert!(*item.unwrap() < ROUNDS),
                recv(idle) -> _ => unreachable!(),
            },
        });
        // The item, and the channel, are freed by whichever thread comes last.
        thread::scope(|scope| {
            scope.spawn(move || drop(sender.try_send(Box::new(0))));
            drop(receiver);
        });
    }
}

#[test]
fn map_list_and_counter() {
    let (map, list, counter) =
        (BucketMap::new(), CoupledList::with_run_length(2), SloppyCounter::with_threshold(3));
    in_rounds(|index, round| {
        let key = round % 9 * THREADS + index;
        assert!(list.insert(key) || list.remove(&key) && list.insert(key));
        map.insert(key + 1, map.remove(&(key + 1)).map_or(Box::new(1), |(_, old)| old));
        assert!(map.iter().all(|entry| **entry.value() > 0));
    });
    in_a_crowd(|turn| {
        add(&mut map.entry(0).or_default());
        assert!(map.get(&(turn % THREADS)).is_some_and(|value| **value > 0));
        counter.add(1);
    });
    assert_eq!([**map.get(&0).unwrap(), counter.sum() as usize], [11 * CROWD; 2]);
    assert_eq!([map.len() - 1, list.len()], [9 * THREADS; 2]);
}

#[test]
fn a_downgraded_entry_is_shared() {
    let map = BucketMap::new();
    let first = map.entry(1).or_insert(Mutex::new(0)).downgrade();
    in_rounds(|_, _| add(&mut map.get(&1).unwrap().lock()));
    assert_eq!(*first.lock(), THREADS * ROUNDS);
}

/// Miri has no shared memory.
#[cfg(all(target_os = "linux", not(miri)))]
#[test]
fn between_processes() {
    let (turn, changed) =
        (shared::Mutex::anonymous(0).unwrap(), shared::Condvar::anonymous().unwrap());
    let (permit, count) = (shared::Semaphore::anonymous(1).unwrap(), Bare::default());
    let mailbox = shared::Mailbox::<usize>::anonymous(1).unwrap();
    mailbox.send(0);
    let passed = Bare::default();
    in_rounds(|index, _| {
        add(&mut changed
            .wait_while(turn.lock().unwrap(), |turn| *turn % THREADS != index)
            .unwrap());
        changed.notify_all();
        let held = permit.acquire();
        count.add();
        drop(held);
        let token = mailbox.recv();
        passed.add();
        mailbox.send(token + 1);
    });
    assert_eq!(
        [*turn.lock().unwrap(), count.get(), passed.get(), mailbox.recv()],
        [THREADS * ROUNDS; 4]
    );
}
