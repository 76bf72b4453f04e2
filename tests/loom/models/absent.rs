//! Models of a waiter that is not running. It is paused, as if in a signal handler, at its first or
//! second sleep, until the holder has unlocked and locked again. If the lock stays reserved for the
//! paused waiter, loom reports a deadlock.

use std::rc::Rc;

use loom::sync::mpsc;
use sync_kit::collections::BoundedQueue;
use sync_kit::{Monitor, Mutex, MutexGuard, RwLock, Semaphore};
use sync_raw::internal::sys;

use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn, spawn_sleeper};

/// `holder` calls its argument to start the waiter.
fn beside_a_paused<S: 'static>(new: fn() -> S, waiter: fn(&S), holder: fn(&S, &mut dyn FnMut())) {
    for sleeps in 0..2 {
        check(TWO_THREADS, move || {
            let (shared, (resume, resumed)) = (Rc::new(new()), mpsc::channel());
            let (resumed, mut task) = (Rc::new(resumed), None);
            holder(&shared, &mut || {
                let resumed = Rc::clone(&resumed);
                task = Some(spawn(&shared, move |shared| {
                    sys::model::interrupt_after(sleeps, move || resumed.recv().unwrap());
                    waiter(shared);
                }));
            });
            // loom fails a model that leaves messages in a channel, so those that the waiter does
            // not receive are drained below.
            (0..2).for_each(|_| resume.send(()).unwrap());
            task.unwrap().join();
            while resumed.try_recv().is_ok() {}
        });
    }
}

#[test]
fn a_mutex_is_not_kept_for_it() {
    beside_a_paused(
        Mutex::<Tally>::default,
        |mutex| mutex.lock().add(),
        |mutex, start| {
            let held = mutex.lock();
            start();
            held.add();
            drop(held);
            MutexGuard::unlock_fair(mutex.lock());
            mutex.lock().add();
        },
    );
}

#[test]
fn an_rwlock_is_not_kept_for_it() {
    beside_a_paused(
        RwLock::<Tally>::default,
        |lock| lock.write().add(),
        |lock, start| {
            let held = lock.read();
            start();
            drop(held);
            lock.read().get();
            lock.write().add();
        },
    );
    beside_a_paused(
        RwLock::<Tally>::default,
        |lock| _ = lock.read().get(),
        |lock, start| {
            let held = lock.write();
            start();
            drop(held);
            lock.write().add();
        },
    );
}

#[test]
fn permits_are_not_kept_for_it() {
    beside_a_paused(
        || Semaphore::new_fair(1),
        |permits| {
            let _held = permits.acquire();
            // Cancel the pause if it has not happened yet. It would otherwise hit the release, and
            // this model is about paused waiters.
            sys::model::interrupt_after(usize::MAX, || ());
        },
        |permits, start| {
            let held = permits.acquire();
            start();
            drop(held);
            drop(permits.acquire());
        },
    );
}

#[test]
fn a_release_passes_over_it_to_the_next_waiter() {
    check(THREE_THREADS, || {
        let (permits, (resume, resumed)) = (Rc::new(Semaphore::new_fair(0)), mpsc::channel());
        let resumed = Rc::new(resumed);
        let own = Rc::clone(&resumed);
        let paused = spawn(&permits, move |permits| {
            sys::model::interrupt_after(0, move || own.recv().unwrap());
            let _held = permits.acquire();
            sys::model::interrupt_after(usize::MAX, || ());
        });
        let next = spawn(&permits, |permits| drop(permits.acquire()));
        permits.add_permits(1);
        next.join();
        resume.send(()).unwrap();
        paused.join();
        while resumed.try_recv().is_ok() {}
        assert_eq!(permits.available_permits(), 1);
    });
}

fn use_one(permits: &Semaphore) {
    drop(permits.acquire());
}

#[test]
fn so_does_a_release_that_comes_back_to_a_locked_queue() {
    check(THREE_THREADS, || {
        let (permits, (resume, resumed)) = (Rc::new(Semaphore::new_fair(0)), mpsc::channel());
        let paused = spawn_sleeper(&permits, use_one, move || resumed.recv().unwrap());
        let next = spawn_sleeper(&permits, use_one, || ());
        // This thread locks the queue, but unlike a waiter does not stay to enforce the hand-off
        // timeout.
        let passer_by = spawn(&permits, |permits| permits.add_permits(0));
        permits.add_permits(1);
        passer_by.join();
        next.join();
        resume.send(()).unwrap();
        paused.join();
        assert_eq!(permits.available_permits(), 1);
    });
}

#[test]
fn a_release_gets_through_a_queue_whose_lock_is_kept_for_it() {
    check(THREE_THREADS, || {
        let (permits, (resume, resumed)) = (Rc::new(Semaphore::new(0)), mpsc::channel());
        let (first, resumed) = (spawn_sleeper(&permits, use_one, || ()), Rc::new(resumed));
        let own = Rc::clone(&resumed);
        let paused = spawn(&permits, move |permits| {
            // By its second sleep it may be starving for the queue's lock.
            sys::model::interrupt_after(1, move || own.recv().unwrap());
            let _held = permits.acquire();
            sys::model::interrupt_after(usize::MAX, || ());
        });
        permits.add_permits(0);
        permits.add_permits(1);
        first.join();
        resume.send(()).unwrap();
        paused.join();
        while resumed.try_recv().is_ok() {}
        assert_eq!(permits.available_permits(), 1);
    });
}

#[test]
fn a_monitor_is_not_kept_for_it() {
    let wait = |monitor: &Monitor<Tally>| monitor.enter_when(|tally| tally.get() > 0).add();
    beside_a_paused(Monitor::default, wait, |monitor, start| {
        start();
        (0..2).for_each(|_| monitor.enter().add());
    });
}

#[test]
fn an_item_is_not_kept_for_it() {
    beside_a_paused(
        || BoundedQueue::new(1),
        |queue| _ = queue.pop(),
        |queue, start| {
            start();
            queue.push(()).unwrap();
            let _ = queue.try_pop();
            queue.close();
        },
    );
}
