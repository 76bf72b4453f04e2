//! A waiter that cannot run, because it is paused or was left behind by a `fork`, keeps nothing from the
//! others. It stays away until the test is over, so a lock that waits for it hangs the test.

use std::thread;

use sync_kit::collections::{BoundedQueue, BucketMap};
use sync_kit::*;

use crate::support::{SHORT, kernel, spawn_until, wait_for, watched};

/// `hold` takes something that `wait` then has to wait for. After it is let go, `go_on` must return.
struct Scene<Hold, Wait, GoOn> {
    hold: Hold,
    wait: Wait,
    go_on: GoOn,
}

impl<Held, Hold: Fn() -> Held, Wait: Fn() + Sync, GoOn: Fn() + Sync> Scene<Hold, Wait, GoOn> {
    /// Calls `then` once the waiter has slept for long enough to be starving, and has been given the
    /// chance to say so.
    fn with_a_starving_waiter(&self, then: impl FnOnce(Held, i32)) {
        thread::scope(|scope| {
            let held = (self.hold)();
            let (_, id) = spawn_until(scope, kernel::is_in_futex_wait, &self.wait);
            thread::sleep(SHORT);
            kernel::interrupt(id);
            thread::sleep(SHORT);
            wait_for(|| kernel::is_in_futex_wait(id));
            then(held, id);
        });
    }

    fn pause_the_waiter(&self) {
        self.with_a_starving_waiter(|held, id| {
            let _paused = kernel::pause(id);
            drop(held);
            (0..3).for_each(|_| (self.go_on)());
        });
        // One that was asleep before the unlock gets in too, with nobody else coming.
        self.with_a_starving_waiter(|held, id| {
            thread::scope(|scope| {
                let _paused = kernel::pause(id);
                let other = scope.spawn(&self.go_on);
                thread::sleep(SHORT);
                drop(held);
                other.join().unwrap();
            });
        });
    }

    fn leave_the_waiter_behind(&self) {
        self.with_a_starving_waiter(|held, _| {
            let mut held = Some(held);
            assert!(kernel::holds_in_a_child(|| {
                drop(held.take());
                (0..3).for_each(|_| (self.go_on)());
                true
            }));
        });
    }
}

fn play<Held>(hold: impl Fn() -> Held, wait: impl Fn() + Sync, go_on: impl Fn() + Sync) {
    let scene = Scene { hold, wait, go_on };
    // Only the kernel can tell a paused thread from one that is asleep.
    if !cfg!(sync_kit_portable) {
        scene.pause_the_waiter();
    }
    // The diagnostics have locks of their own, which the child could inherit.
    if !cfg!(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile")) {
        scene.leave_the_waiter_behind();
    }
}

/// Runs its closure when dropped.
struct Then<F: FnOnce()>(Option<F>);

impl<F: FnOnce()> Drop for Then<F> {
    fn drop(&mut self) {
        self.0.take().unwrap()();
    }
}

fn then<F: FnOnce()>(action: F) -> Then<F> {
    Then(Some(action))
}

fn mutex_stays_usable<R: lock_api::RawMutexFair + Sync>() {
    let mutex = lock_api::Mutex::<R, ()>::new(());
    let lock = || drop(mutex.lock());
    play(|| mutex.lock(), lock, lock);
    play(|| mutex.lock(), lock, || wait_for(|| mutex.try_lock().is_some()));
    let unlocking_fairly = || {
        let guard = mutex.lock();
        then(|| lock_api::MutexGuard::unlock_fair(guard))
    };
    play(unlocking_fairly, lock, || drop(unlocking_fairly()));
}

#[test]
fn a_mutex_stays_usable() {
    watched(mutex_stays_usable::<RawMutex>);
}

#[test]
fn a_fair_mutex_stays_usable() {
    watched(mutex_stays_usable::<RawFairMutex>);
}

fn rwlock_stays_usable<R: lock_api::RawRwLock + Sync>() {
    let lock = lock_api::RwLock::<R, ()>::new(());
    let (read, write) = (|| drop(lock.read()), || drop(lock.write()));
    let try_read = || wait_for(|| lock.try_read().is_some());
    let try_write = || wait_for(|| lock.try_write().is_some());
    for go_on in [&read as &(dyn Fn() + Sync), &write, &try_read, &try_write] {
        play(|| lock.write(), write, go_on);
        play(|| lock.write(), read, go_on);
        play(|| lock.read(), write, go_on);
    }
}

#[test]
fn an_rwlock_stays_usable() {
    watched(rwlock_stays_usable::<RawRwLock>);
}

#[test]
fn a_recursive_rwlock_stays_usable() {
    watched(rwlock_stays_usable::<RawRwLockRecursive>);
}

#[test]
fn a_sharded_rwlock_stays_usable() {
    watched(rwlock_stays_usable::<RawShardedRwLock>);
}

#[test]
fn an_absent_upgradable_reader_or_upgrade_keeps_nobody_out() {
    watched(|| {
        let lock = RwLock::new(());
        let upgradable_read = || drop(lock.upgradable_read());
        play(|| lock.upgradable_read(), upgradable_read, upgradable_read);
        play(|| lock.write(), upgradable_read, || drop(lock.write()));
        let upgrade = || drop(RwLockUpgradableReadGuard::upgrade(lock.upgradable_read()));
        play(|| lock.read(), upgrade, || drop(lock.read()));
    });
}

#[test]
fn a_map_stays_usable() {
    watched(|| {
        let map = BucketMap::<_, _>::from_iter([(1, 1)]);
        play(|| map.get(&1), || drop(map.get_mut(&1)), || drop(map.get(&1)));
    });
}

#[test]
fn a_semaphore_stays_usable() {
    watched(|| {
        for semaphore in [Semaphore::new(2), Semaphore::new_fair(2)] {
            let take = |count| drop(semaphore.acquire_many(count));
            // The first permit to come back is too few, which makes the waiter insist.
            let one_by_one = || [semaphore.acquire(), semaphore.acquire()];
            play(one_by_one, || take(2), || take(2));
            play(one_by_one, || take(1), || take(2));
            play(one_by_one, || take(2), || wait_for(|| semaphore.try_acquire().is_some()));
        }
    });
}

#[test]
fn a_monitor_stays_usable() {
    watched(|| {
        let is_open = Monitor::new(true);
        let enter = || drop(is_open.enter());
        play(|| is_open.enter(), enter, enter);
        let shut = || {
            *is_open.enter() = false;
            then(|| *is_open.enter() = true)
        };
        let enter_when_open = || drop(is_open.enter_when(|&is_open| is_open));
        play(shut, enter_when_open, enter_when_open);
        play(shut, || is_open.enter().wait_until(|&is_open| is_open), enter_when_open);
    });
}

#[test]
fn a_queue_stays_usable_at_both_ends() {
    watched(|| {
        let queue = BoundedQueue::new(1);
        let (push, pop) = (|| queue.push(()).unwrap(), || queue.pop().unwrap());
        let empty = || {
            while queue.try_pop().is_ok() {}
            then(push)
        };
        play(empty, || (pop(), push()).0, || (pop(), push()).0);
        let fill = || {
            let _ = queue.try_push(());
            then(pop)
        };
        play(fill, || (push(), pop()).0, || (push(), pop()).0);
    });
}
