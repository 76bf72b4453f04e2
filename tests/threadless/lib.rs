//! Every type on a target with one thread and no clock.

#![cfg(target_family = "wasm")]

use std::cell::Cell;
use std::panic;
use std::time::Duration;

use sync_kit::collections::*;
use sync_kit::*;

const HOUR: Duration = Duration::from_secs(3_600);

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    safe fn panicked(start: *const u8, length: usize);
}

/// Exports each test under a name that tells the host what to expect.
macro_rules! tests {
    ($($outcome:ident $name:ident $body:block)*) => {$(
        #[unsafe(export_name = concat!(stringify!($outcome), "::", stringify!($name)))]
        extern "C" fn $name() {
            panic::set_hook(Box::new(|panic| {
                let message = panic.to_string();
                panicked(message.as_ptr(), message.len());
            }));
            $body
        }
    )*};
}

fn count_in<R: lock_api::RawMutex>() {
    let count = lock_api::Mutex::<R, _>::new(0);
    (0..1_000).for_each(|_| *count.lock() += 1);
    let held = count.lock();
    assert!(*held == 1_000 && count.try_lock().is_none());
}

fn lock_twice<R: lock_api::RawMutex>() {
    let mutex = lock_api::Mutex::<R, ()>::new(());
    drop((mutex.lock(), mutex.lock()));
}

fn share<R: lock_api::RawRwLockTimed<Duration = Duration>>() {
    let lock = lock_api::RwLock::<R, _>::new(0);
    *lock.write() += 1;
    assert_eq!((0..10_000).map(|_| *lock.read()).sum::<u32>(), 10_000);
    let reading = lock.read();
    assert!(lock.try_read().is_some() && lock.try_write_for(HOUR).is_none());
    drop(reading);
    let writing = lock.write();
    assert!(lock.try_read_for(HOUR).is_none() && lock.try_write_for(HOUR).is_none());
    drop(writing);
    assert_eq!(*lock.write(), 1);
}

tests! {
    returns mutexes {
        count_in::<RawMutex>();
        count_in::<RawFairMutex>();
        count_in::<spin::RawTasMutex>();
        count_in::<spin::RawTtasMutex>();
        count_in::<spin::RawTicketMutex>();
        count_in::<spin::RawMcsMutex>();
        let (reentrant, one, other) = (ReentrantMutex::new(Cell::new(0)), Mutex::new(1), Mutex::new(2));
        let (outer, (one, other)) = (reentrant.lock(), lock_all((&one, &other)));
        reentrant.lock().set(*one + *other);
        assert_eq!(outer.get(), 3);
    }

    returns rwlocks {
        share::<RawRwLock>();
        share::<RawRwLockRecursive>();
        share::<RawShardedRwLock>();
        let (lock, cell) = (RwLock::new(1), Rcu::new(1));
        *RwLockUpgradableReadGuard::upgrade(lock.upgradable_read()) += 1;
        let before = cell.read();
        cell.update(|old| old + *lock.read());
        assert_eq!((*before, *cell.read()), (1, 3));
    }

    returns timed_waits {
        let (mutex, fair) = (Mutex::new(()), FairMutex::new(()));
        let (_outer, mut held) = (fair.lock(), mutex.lock());
        assert!(mutex.try_lock_for(HOUR).is_none() && fair.try_lock_for(HOUR).is_none());
        assert!(Condvar::new().wait_for(&mut held, HOUR).timed_out());
        assert!(AnyCondvar::new().wait_for(&mut held, HOUR).timed_out());
        assert!(Semaphore::new(0).try_acquire_for(HOUR).is_none());
        assert!(Semaphore::new_fair(0).try_acquire_for(HOUR).is_none());
        assert!(!Monitor::new(false).enter().wait_until_for(|&is_open| is_open, HOUR));
        assert!(BoundedQueue::<u8>::new(1).try_pop_for(HOUR).is_err());
        drop(held);
        assert!(mutex.try_lock().is_some());
    }

    returns a_grace_for_a_waiter_that_has_given_up {
        assert!(!sync_raw::internal::wait::hand_off::wait_for_progress(|| false));
    }

    returns waits_that_are_over_already {
        let (once, mut calls) = (Once::new(), 0);
        (0..2).for_each(|_| once.call_once(|| calls += 1));
        assert!(calls == 1 && Barrier::new(1).wait().is_leader() && !Condvar::new().notify_one());
        let semaphore = Semaphore::new(1);
        semaphore.acquire().forget();
        assert_eq!(*Monitor::new(1).enter_when(|&one| one == 1), 1 + semaphore.available_permits());
    }

    returns containers {
        let (map, counter, list) = (BucketMap::new(), SloppyCounter::new(), CoupledList::new());
        let (bounded, unbounded) = (BoundedQueue::new(2), TwoLockQueue::new());
        for key in 0..50_000 {
            bounded.push(key).unwrap();
            unbounded.push(bounded.pop().unwrap());
            map.insert(key, ());
            counter.add(1);
        }
        assert!(list.insert(1) && list.contains(&1));
        assert_eq!((map.iter().count(), unbounded.len(), counter.sum()), (50_000, 50_000, 50_000));
    }

    returns channels {
        let (sender, receiver) = channel::unbounded();
        assert!(receiver.recv_timeout(HOUR).is_err() && channel::bounded(0).0.try_send(1).is_err());
        sender.send(1).unwrap();
        assert_eq!(channel::select! { recv(receiver) -> item => item }, Ok(1));
        assert!(channel::select! { recv(receiver) -> _ => false, recv(channel::after(HOUR)) -> _ => true });
    }

    deadlocks mutex { lock_twice::<RawMutex>() }
    deadlocks fair_mutex { lock_twice::<RawFairMutex>() }
    deadlocks tas { lock_twice::<spin::RawTasMutex>() }
    deadlocks ttas { lock_twice::<spin::RawTtasMutex>() }
    deadlocks ticket { lock_twice::<spin::RawTicketMutex>() }
    deadlocks mcs { lock_twice::<spin::RawMcsMutex>() }
    deadlocks condvar { Condvar::new().wait(&mut Mutex::new(()).lock()) }
    deadlocks semaphore { drop(Semaphore::new(0).acquire()) }
    deadlocks barrier { Barrier::new(2).wait(); }
    deadlocks monitor { drop(Monitor::new(false).enter_when(|&is_open| is_open)) }
    deadlocks empty_queue { BoundedQueue::<u8>::new(1).pop(); }

    deadlocks rendezvous {
        let (sender, _receiver) = channel::bounded(0);
        sender.send(1).unwrap();
    }

    deadlocks longest_timeout {
        let mutex = Mutex::new(());
        drop((mutex.lock(), mutex.try_lock_for(Duration::MAX)));
    }

    deadlocks writer {
        let lock = RwLock::new(());
        drop((lock.read(), lock.write()));
    }

    deadlocks reader {
        let lock = RwLock::new(());
        drop((lock.write(), lock.read()));
    }

    deadlocks sharded_writer {
        let lock = ShardedRwLock::new(());
        drop((lock.read(), lock.write()));
    }

    deadlocks once {
        let once = Once::new();
        once.call_once(|| once.call_once(|| ()));
    }
}
