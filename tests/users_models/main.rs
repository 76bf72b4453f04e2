//! What a user's own loom model finds on our types. It takes `--cfg loom` and the feature `loom`.

#![cfg(all(loom, feature = "loom", not(sync_kit_models)))]

mod cost;
mod outcomes;

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use loom::cell::Cell;
use loom::thread::{self, JoinHandle};
use sync_kit::channel::{Receiver, Sender};
use sync_kit::collections::{BoundedQueue, BucketMap, CoupledList, TwoLockQueue};
use sync_kit::lock_api::{RawMutex, RawRwLock};
use sync_kit::*;

const TIMEOUT: Duration = Duration::from_millis(1);

fn spawn<S: 'static, R: 'static>(
    shared: &Rc<S>,
    work: impl FnOnce(&S) -> R + 'static,
) -> JoinHandle<R> {
    let shared = Rc::clone(shared);
    thread::spawn(move || work(&shared))
}

/// Runs `work` on `count` threads, and passes each its index.
fn on_threads<S: 'static>(count: usize, shared: S, work: fn(&S, usize)) {
    let shared = Rc::new(shared);
    let others: Vec<_> =
        (1..count).map(|index| spawn(&shared, move |shared| work(shared, index))).collect();
    work(&shared, 0);
    others.into_iter().for_each(|other| other.join().unwrap());
}

fn assert_outcomes<T: Debug + Ord + Send + 'static, const COUNT: usize>(
    expected: [T; COUNT],
    model: fn() -> T,
) {
    let found = Arc::new(std::sync::Mutex::new(BTreeSet::new()));
    let outcomes = Arc::clone(&found);
    loom::model(move || {
        let outcome = model();
        outcomes.lock().unwrap().insert(outcome);
    });
    assert_eq!(*found.lock().unwrap(), BTreeSet::from(expected));
}

fn add(count: &Cell<u32>) {
    count.set(count.get() + 1);
}

fn excludes<R: RawMutex + Default + 'static>() {
    loom::model(|| {
        on_threads(3, lock_api::Mutex::from_raw(R::default(), Cell::new(0)), |mutex, _| {
            add(&mutex.lock());
        });
    });
}

fn excludes_readers<R: RawRwLock + Default + 'static>() {
    loom::model(|| {
        on_threads(3, lock_api::RwLock::from_raw(R::default(), Cell::new(0)), |lock, index| {
            match index {
                0 => add(&lock.write()),
                _ => _ = lock.read().get(),
            }
        });
    });
}

#[test]
fn every_lock_orders_its_data() {
    excludes::<sync_kit::RawMutex>();
    excludes::<RawFairMutex>();
    #[cfg(target_os = "linux")]
    excludes::<RawPiMutex>();
    excludes::<spin::RawTasMutex>();
    excludes::<spin::RawTtasMutex>();
    excludes::<spin::RawTicketMutex>();
    excludes::<spin::RawMcsMutex>();
    excludes_readers::<sync_kit::RawRwLock>();
    excludes_readers::<RawRwLockRecursive>();
    excludes_readers::<RawShardedRwLock>();
    loom::model(|| {
        on_threads(3, RwLock::new(Cell::new(0)), |lock, index| match index {
            0 => _ = lock.read().get(),
            _ => {
                let writing = RwLockUpgradableReadGuard::upgrade(lock.upgradable_read());
                add(&writing);
                RwLockWriteGuard::downgrade(writing).get();
            }
        });
    });
}

#[test]
fn the_other_types_work() {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(2);
    let models: [fn(); _] = [
        || {
            on_threads(3, (Semaphore::new(1), Cell::new(0)), |(permits, count), _| {
                let _permit = permits.acquire();
                add(count);
            });
        },
        || {
            on_threads(2, ReentrantMutex::new(Cell::new(0)), |mutex, _| {
                let _outer = mutex.lock();
                add(&mutex.lock());
            });
        },
        || {
            on_threads(2, Monitor::new(1), |turn, index| {
                *turn.enter_when(|&turn| turn == index) = 0;
            });
        },
        || {
            on_threads(2, (Barrier::new(2), Cell::new(0)), |(barrier, count), _| {
                _ = barrier.wait().is_leader().then(|| add(count));
            });
        },
        || {
            on_threads(2, (Once::new(), Cell::new(0)), |(once, count), _| {
                once.call_once(|| add(count));
            });
        },
        || {
            on_threads(2, Rcu::new(0), |cell, _| {
                assert!((cell.update(|old| old + 1), *cell.read()).1 > 0);
            });
        },
        || {
            on_threads(2, BucketMap::new(), |map, index| {
                assert!(map.insert(index, ()).is_none() && map.contains_key(&index));
            });
        },
        || on_threads(2, CoupledList::new(), |list, index| assert!(list.insert(index))),
        || {
            on_threads(2, TwoLockQueue::new(), |queue, index| {
                assert!((queue.push(index), queue.pop()).1.is_some());
            });
        },
        || {
            on_threads(2, BoundedQueue::new(1), |queue, index| match index {
                0 => (1..=2).for_each(|item| queue.push(item).unwrap()),
                _ => assert_eq!([queue.pop(), queue.pop()], [Some(1), Some(2)]),
            });
        },
        || pass_two_items(sync_kit::channel::bounded(0)),
        || pass_two_items(sync_kit::channel::bounded(1)),
        || pass_two_items(sync_kit::channel::unbounded()),
    ];
    models.into_iter().for_each(|model| builder.check(model));
}

fn pass_two_items((sender, receiver): (Sender<u8>, Receiver<u8>)) {
    let thread = loom::thread::spawn(move || (1..=2).try_for_each(|item| sender.send(item)));
    let first = sync_kit::channel::select! { recv(receiver) -> item => item.ok() };
    assert_eq!([first, receiver.recv().ok(), receiver.recv().ok()], [Some(1), Some(2), None]);
    thread.join().unwrap().unwrap();
}

#[test]
fn a_try_and_a_timed_call_may_find_a_lock_taken_or_free() {
    fn race<L: 'static>(lock: L, hold: fn(&L), attempt: fn(&L) -> bool) -> bool {
        let lock = Rc::new(lock);
        let other = spawn(&lock, attempt);
        hold(&lock);
        other.join().unwrap()
    }
    assert_outcomes([false, true], || {
        race(Mutex::new(()), |lock| drop(lock.lock()), |lock| lock.try_lock().is_some())
    });
    assert_outcomes([false, true], || {
        race(Mutex::new(()), |lock| drop(lock.lock()), |lock| lock.is_locked())
    });
    assert_outcomes([false, true], || {
        race(
            RwLock::new(()),
            |lock| drop(lock.read()),
            |lock| lock.try_write_for(TIMEOUT).is_some(),
        )
    });
    assert_outcomes([true], || {
        race(RwLock::new(()), |lock| drop(lock.read()), |lock| lock.try_read().is_some())
    });
    assert_outcomes([false, true], || {
        race(
            Semaphore::new(0),
            |permits| permits.add_permits(1),
            |permits| permits.try_acquire().is_some(),
        )
    });
}

#[test]
fn a_timed_wait_times_out_unless_a_notify_has_counted_it() {
    assert_outcomes([(false, true), (true, false)], || {
        let shared = Rc::new((Mutex::new(()), Condvar::new()));
        let notifier = spawn(&shared, |(_, changed)| changed.notify_one());
        let has_timed_out = shared.1.wait_for(&mut shared.0.lock(), TIMEOUT).timed_out();
        (has_timed_out, notifier.join().unwrap())
    });
}

#[test]
fn a_loop_of_timed_waits_ends() {
    loom::model(|| {
        on_threads(2, (FairMutex::new(false), AnyCondvar::new()), |(mutex, changed), index| {
            let mut is_set = mutex.lock();
            *is_set |= index == 1;
            while !*is_set {
                changed.wait_for(&mut is_set, TIMEOUT);
            }
        });
    });
}

#[test]
fn an_unpark_that_comes_during_a_wait_for_a_lock_is_kept() {
    loom::model(|| {
        let mutex = Rc::new(Mutex::new(()));
        let guard = mutex.lock();
        let other = spawn(&mutex, |mutex| {
            drop(mutex.lock());
            thread::park();
        });
        thread::yield_now();
        other.thread().unpark();
        drop(guard);
        other.join().unwrap();
    });
}

#[test]
fn a_holder_that_panics_unlocks() {
    assert_outcomes([false, true], || {
        let shared = Rc::new(sync::Mutex::new(Cell::new(0)));
        let other = spawn(&shared, |mutex| {
            mutex.lock().map(|count| add(&count)).map_err(|poison| add(poison.get_ref())).is_ok()
        });
        let hold_and_panic = || {
            let count = shared.lock();
            add(count.as_ref().unwrap());
            std::panic::resume_unwind(Box::new(()))
        };
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(hold_and_panic)).is_err());
        other.join().unwrap()
    });
}

fn read_twice_beside_a_writer<R: RawRwLock + Default + 'static>() {
    loom::model(|| {
        on_threads(2, lock_api::RwLock::from_raw(R::default(), ()), |lock, index| match index {
            0 => drop((lock.read(), lock.read())),
            _ => drop(lock.write()),
        });
    });
}

#[test]
#[should_panic(expected = "deadlock")]
fn a_second_read_deadlocks_behind_a_writer() {
    read_twice_beside_a_writer::<sync_kit::RawRwLock>();
}

#[test]
fn unless_the_lock_is_recursive() {
    read_twice_beside_a_writer::<RawRwLockRecursive>();
}

#[test]
#[should_panic(expected = "deadlock")]
fn a_small_request_waits_behind_one_that_can_never_be_met() {
    loom::model(|| {
        on_threads(2, Semaphore::new_fair(2), |permits, index| match index {
            0 => drop((permits.acquire(), permits.acquire())),
            _ => drop(permits.acquire_many(2)),
        });
    });
}

#[test]
#[should_panic(expected = "Causality violation")]
fn a_race_beside_two_different_locks_is_found() {
    loom::model(|| {
        on_threads(2, ([(); 2].map(Mutex::new), Cell::new(0)), |(locks, count), index| {
            let _guard = locks[index].lock();
            add(count);
        });
    });
}

#[test]
fn a_timed_waiter_holds_back_those_who_come_later() {
    assert_outcomes([false, true], || {
        let lock = Rc::new(RwLock::new(()));
        let _reading = lock.read();
        let writer = spawn(&lock, |lock| lock.try_write_for(TIMEOUT).is_none());
        let is_read_again = lock.try_read().is_some();
        assert!(writer.join().unwrap());
        is_read_again
    });
    assert_outcomes([false, true], || {
        let permits = Rc::new(Semaphore::new_fair(1));
        let large = spawn(&permits, |permits| permits.try_acquire_many_for(2, TIMEOUT).is_none());
        let has_one = permits.try_acquire().is_some();
        assert!(large.join().unwrap());
        has_one
    });
}

#[test]
fn a_fair_semaphore_with_permits_for_all_refuses_nobody() {
    loom::model(|| {
        let permits = Rc::new(Semaphore::new_fair(0));
        let waiter = spawn(&permits, |permits| permits.acquire().forget());
        permits.add_permits(2);
        assert!(permits.try_acquire().is_some());
        waiter.join().unwrap();
    });
}

#[test]
fn two_loops_of_timed_waits_end() {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(2);
    builder.check(|| {
        on_threads(3, (Mutex::new(false), Condvar::new()), |(mutex, changed), index| {
            let mut is_set = mutex.lock();
            *is_set |= index == 0;
            while !*is_set {
                changed.wait_for(&mut is_set, TIMEOUT);
            }
            changed.notify_all();
        });
    });
}

#[test]
fn a_thread_local_destructor_can_lock() {
    struct Last(Rc<Mutex<Cell<u32>>>);

    impl Drop for Last {
        fn drop(&mut self) {
            add(&self.0.lock());
        }
    }

    loom::thread_local!(static LAST: Cell<Option<Last>> = Cell::new(None));
    loom::model(|| {
        let count = Rc::new(Mutex::new(Cell::new(0)));
        let own = Rc::clone(&count);
        let other = spawn(&count, |count| {
            add(&count.lock());
            LAST.with(|last| last.set(Some(Last(own))));
        });
        add(&count.lock());
        other.join().unwrap();
    });
}

#[test]
fn poison_may_be_seen_before_the_join() {
    assert_outcomes([false, true], || {
        let mutex = Rc::new(sync::Mutex::new(()));
        let other = spawn(&mutex, |mutex| {
            let hold_and_panic = || {
                let _guard = mutex.lock();
                std::panic::resume_unwind(Box::new(()))
            };
            std::panic::catch_unwind(hold_and_panic).is_err()
        });
        let is_poisoned = mutex.is_poisoned();
        assert!(other.join().unwrap());
        is_poisoned
    });
}

#[test]
fn a_bump_with_nobody_waiting_lets_no_try_in() {
    loom::model(|| {
        let locks = Rc::new((Mutex::new(()), RwLock::new(())));
        let mut guards = (locks.0.lock(), locks.1.write());
        let other = spawn(&locks, |(mutex, rwlock)| {
            mutex.try_lock().is_none() && rwlock.try_read().is_none()
        });
        MutexGuard::bump(&mut guards.0);
        RwLockWriteGuard::bump(&mut guards.1);
        assert!(other.join().unwrap());
    });
}

#[test]
#[should_panic(expected = "Causality violation")]
fn a_try_that_fails_orders_nothing() {
    loom::model(|| {
        let shared =
            Rc::new((RwLock::new(()), Cell::new(0), loom::sync::atomic::AtomicBool::new(false)));
        let other = spawn(&shared, |(lock, count, is_held)| {
            (is_held.load(Relaxed) && lock.try_read().is_none()).then(|| count.get())
        });
        add(&shared.1);
        drop(shared.0.write());
        let _writing = shared.0.write();
        shared.2.store(true, Relaxed);
        other.join().unwrap();
    });
}
