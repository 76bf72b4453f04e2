use std::hint::black_box;
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use sync_kit::channel::{bounded, select};
use sync_kit::collections::{BoundedQueue, BucketMap};
use sync_kit::profile::{self, View};
use sync_kit::*;

use crate::support::{SHORT, spawn_sleeper, watched};

/// The delay of all stacks that have each of those `names`.
pub fn delay_in(folded: &str, names: &[&str]) -> Duration {
    let lines = folded.lines().filter(|line| names.iter().all(|name| line.contains(name)));
    Duration::from_nanos(
        lines.map(|line| line.rsplit_once(' ').unwrap().1.parse::<u64>().unwrap()).sum(),
    )
}

fn blamed(names: &[&str]) -> Duration {
    delay_in(&profile::folded(View::Holders), names)
}

fn waited(names: &[&str]) -> Duration {
    delay_in(&profile::folded(View::Waiters), names)
}

#[inline(never)]
fn culprit<G>(guard: G) {
    thread::sleep(SHORT);
    drop(black_box(guard));
    black_box(());
}

#[inline(never)]
fn bystander<G>(guard: G) {
    drop(black_box(guard));
    black_box(());
}

#[inline(never)]
fn victim<'scope>(scope: &'scope Scope<'scope, '_>, wait: impl FnOnce() + Send + 'scope) {
    spawn_sleeper(scope, || (wait(), black_box(())));
}

#[test]
fn a_holder_is_charged_for_every_thread_that_waited_and_not_only_for_the_next() {
    watched(|| {
        let (mutex, start) = (Mutex::new(()), Instant::now());
        thread::scope(|scope| {
            let held = mutex.lock();
            (0..4).for_each(|_| victim(scope, || bystander(mutex.lock())));
            culprit(held);
        });
        let delay = blamed(&["for_every_thread", "culprit"]);
        assert!((4 * SHORT..4 * start.elapsed()).contains(&delay), "{delay:?}");
        assert!(waited(&["for_every_thread", "[a lock]"]) >= delay - SHORT);
        assert_eq!(waited(&["for_every_thread", "culprit"]), Duration::ZERO);
        let folded = profile::folded(View::Holders);
        let own = folded
            .lines()
            .find(|line| line.contains("for_every_thread") && line.contains("culprit"));
        assert!(own.unwrap().rsplit(';').next().unwrap().contains("culprit"), "{own:?}");
    });
}

#[test]
fn each_kind_of_lock_blames_its_holder() {
    macro_rules! check {
        ($($name:ident: $lock:expr, $hold:ident, $want:ident;)*) => {$(
            fn $name() {
                let lock = $lock;
                thread::scope(|scope| {
                    let held = lock.$hold();
                    victim(scope, || drop(lock.$want()));
                    culprit(held);
                });
            }
            watched($name);
            assert!(blamed(&[stringify!($name), "culprit"]) >= SHORT, stringify!($name));
        )*};
    }
    check! {
        of_a_fair_mutex: FairMutex::new(()), lock, lock;
        of_a_reentrant_mutex: ReentrantMutex::new(()), lock, lock;
        of_a_monitor: Monitor::new(()), enter, enter;
        of_a_writer: RwLock::new(()), write, read;
        of_an_upgradable_read: RwLock::new(()), upgradable_read, write;
        of_a_sharded_writer: ShardedRwLock::new(()), write, read;
        of_stds_mutex: sync::Mutex::new(()), lock, lock;
        of_stds_rwlock: sync::RwLock::new(()), read, write;
    }
}

#[test]
fn of_several_readers_the_last_to_leave_is_blamed() {
    macro_rules! check {
        ($($name:ident: $lock:ident),*) => {$(
            fn $name() {
                let lock = $lock::new(());
                thread::scope(|scope| {
                    let (last, (leave, told)) = (lock.read(), std::sync::mpsc::channel());
                    let lock = &lock;
                    let first = spawn_sleeper(scope, move || bystander((lock.read(), told.recv())));
                    victim(scope, || drop(lock.write()));
                    thread::sleep(SHORT);
                    leave.send(()).unwrap();
                    first.join().unwrap();
                    culprit(last);
                });
            }
            watched($name);
            assert!(blamed(&[stringify!($name), "culprit"]) >= 2 * SHORT, stringify!($name));
            assert_eq!(blamed(&[stringify!($name), "bystander"]), Duration::ZERO);
        )*};
    }
    check!(among_plain_readers: RwLock, among_sharded_readers: ShardedRwLock);
}

#[test]
fn a_wait_that_timed_out_is_charged_too() {
    watched(|| {
        let mutex = Mutex::new(());
        let held = mutex.lock();
        thread::scope(|scope| _ = scope.spawn(|| assert!(mutex.try_lock_for(SHORT).is_none())));
        bystander(held);
        culprit(mutex.lock());
        assert!(blamed(&["that_timed_out", "bystander"]) >= SHORT / 2);
        assert_eq!(blamed(&["that_timed_out", "culprit"]), Duration::ZERO);
    });
}

#[test]
fn a_notifier_that_keeps_the_mutex_is_blamed_for_the_waiter_that_it_keeps_asleep() {
    watched(|| {
        let (mutex, condvar) = (Mutex::new(false), Condvar::new());
        thread::scope(|scope| {
            victim(scope, || condvar.wait_while(&mut mutex.lock(), |is_set| !*is_set));
            let mut held = mutex.lock();
            *held = true;
            condvar.notify_one();
            // With `deadlock_detection` it has to wake first, and then waits for the mutex itself.
            thread::sleep(10 * SHORT);
            culprit(held);
        });
        assert!(blamed(&["keeps_the_mutex", "culprit"]) >= SHORT);
    });
}

#[test]
fn a_plain_read_is_not_blamed_for_a_wait_behind_an_upgradable_one() {
    watched(|| {
        let lock = RwLock::new(());
        thread::scope(|scope| {
            let held = lock.upgradable_read();
            victim(scope, || drop(lock.upgradable_read()));
            thread::sleep(SHORT);
            scope.spawn(|| bystander(lock.read())).join().unwrap();
            culprit(held);
        });
        assert!(blamed(&["behind_an_upgradable", "culprit"]) >= 2 * SHORT);
        assert_eq!(blamed(&["behind_an_upgradable", "bystander"]), Duration::ZERO);
    });
}

#[test]
fn a_reader_is_still_blamed_after_a_writer_has_given_up_and_let_another_reader_in() {
    watched(|| {
        let lock = RwLock::new(());
        let held = lock.read();
        thread::scope(|scope| {
            victim(scope, || assert!(lock.try_write_for(10 * SHORT).is_none()));
            scope.spawn(|| drop(lock.read()));
        });
        culprit(held);
        assert!(blamed(&["has_given_up", "culprit"]) >= 9 * SHORT);
    });
}

#[test]
fn a_notified_waiter_whose_timeout_comes_first_counts_once() {
    watched(|| {
        let (mutex, condvar, start) = (Mutex::new(()), Condvar::new(), Instant::now());
        thread::scope(|scope| {
            victim(scope, || _ = condvar.wait_for(&mut mutex.lock(), 5 * SHORT));
            let held = mutex.lock();
            condvar.notify_one();
            thread::sleep(20 * SHORT);
            culprit(held);
        });
        let time = start.elapsed();
        assert!(blamed(&["counts_once", "culprit"]) <= time);
    });
}

#[test]
fn a_maps_guard_is_blamed() {
    watched(|| {
        let map = BucketMap::new();
        thread::scope(|scope| {
            let held = map.entry(1).or_insert(1);
            victim(scope, || drop(map.get(&1)));
            culprit(held);
        });
        assert!(blamed(&["a_maps_guard", "culprit"]) >= SHORT);
    });
}

#[test]
fn the_waiters_view_has_waits_for_other_things_than_locks() {
    watched(|| {
        let (semaphore, once, barrier, queue) =
            (Semaphore::new(0), Once::new(), Barrier::new(2), BoundedQueue::new(1));
        let (mutex, condvar, monitor) = (Mutex::new(()), Condvar::new(), Monitor::new(false));
        let [(sender, receiver), (other_sender, other)] = [0, 1].map(bounded::<()>);
        queue.push(()).unwrap();
        thread::scope(|scope| {
            victim(scope, || drop(semaphore.acquire()));
            victim(scope, || once.wait());
            victim(scope, || _ = barrier.wait());
            victim(scope, || _ = queue.push(()));
            victim(scope, || condvar.wait(&mut mutex.lock()));
            victim(scope, || drop(monitor.enter_when(|is_open| *is_open)));
            victim(scope, || _ = receiver.recv());
            victim(scope, || select! { recv(other) -> _ => () });
            thread::sleep(SHORT);
            semaphore.add_permits(1);
            once.call_once(|| *monitor.enter() = true);
            barrier.wait();
            assert!(queue.pop().is_some() && condvar.notify_one());
            drop((sender, other_sender));
        });
        for kind in [
            "a semaphore",
            "a Once",
            "a barrier",
            "room in",
            "a condvar",
            "a monitor",
            "an item in",
            "a select",
        ] {
            assert!(waited(&["other_things_than_locks", &format!("[{kind}")]) >= SHORT, "{kind}");
        }
    });
}
