//! What the rwlocks promise when a thread is paused in the middle of a call, or is slow to wake.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use lock_api::{RawRwLock as Raw, RwLock as Lock};
use sync_kit::{
    RawRwLock, RawRwLockRecursive, RawShardedRwLock, RwLock,
    RwLockUpgradableReadGuard as Upgradable,
};

use crate::support::{LONG, SHORT, keep_the_cpu, kernel, spawn_until, wait_for, watched};

/// Runs `main` with the ids of threads that each repeat one of the `calls`.
fn beside_loops(calls: &[&(dyn Fn() + Sync)], main: impl FnOnce(&[i32])) {
    struct Stop<'a>(&'a AtomicBool);

    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }

    let is_done = &AtomicBool::new(false);
    thread::scope(|scope| {
        let _stop = Stop(is_done);
        let mut ids = Vec::new();
        for &call in calls {
            let repeat = move || {
                while !is_done.load(Relaxed) {
                    call();
                }
            };
            ids.push(spawn_until(scope, |_| true, repeat).1);
            thread::sleep(SHORT / 2);
        }
        main(&ids);
    });
}

fn a_try_that_fails_is_invisible<R: Raw + Sync>() {
    let lock = Lock::<R, _>::new(());
    let (mut kept, try_write) = (lock.try_read(), || assert!(lock.try_write().is_none()));
    let try_read = || assert!(lock.try_read().is_some());
    beside_loops(&[&try_write, &try_read], |_| {
        for _ in 0..200_000 {
            kept = Some(lock.try_read().unwrap());
        }
    });
    beside_loops(&[&try_write], |ids| {
        for _ in 0..200 {
            (0..500).for_each(|_| try_read());
            let _paused = kernel::pause(ids[0]);
            try_read();
            kept = None;
            assert!(lock.try_write().is_some());
            // The guard for the next round is in a slot, where there are slots.
            (0..20).for_each(|_| drop([lock.try_read(), lock.try_read()]));
            kept = lock.try_read();
        }
    });
}

#[test]
#[cfg_attr(
    any(feature = "deadlock_detection", feature = "lock_order", feature = "profile"),
    ignore = "the diagnostics have locks of their own, which a paused thread may hold"
)]
fn a_write_that_is_tried_in_vain_keeps_nobody_out_even_if_it_is_paused() {
    watched(a_try_that_fails_is_invisible::<RawRwLock>);
    watched(a_try_that_fails_is_invisible::<RawRwLockRecursive>);
    watched(a_try_that_fails_is_invisible::<RawShardedRwLock>);
}

/// Makes a sleeper wake so many times, and find that it starves.
fn rouse(id: i32, times: usize) {
    for _ in 0..times {
        thread::sleep(SHORT / 4);
        kernel::interrupt(id);
        thread::sleep(SHORT / 4);
        wait_for(|| kernel::is_in_futex_wait(id));
    }
}

/// A try does not wait, so here no timer can have passed over the waiter.
fn is_free_at_once<R: Raw + Sync, Held>(lock: &Lock<R, ()>, held: Held, wait: impl Fn() + Sync) {
    thread::scope(|scope| {
        let (_, id) = spawn_until(scope, kernel::is_in_futex_wait, &wait);
        rouse(id, 1);
        let _paused = kernel::pause(id);
        drop(held);
        assert!(lock.try_read().is_some());
    });
}

fn a_paused_writer_keeps_no_reader_out<R: Raw + Sync>() {
    let lock = Lock::<R, _>::new(());
    is_free_at_once(&lock, lock.read(), || drop(lock.write()));
    is_free_at_once(&lock, lock.write(), || drop(lock.write()));
}

#[test]
#[cfg_attr(
    sync_kit_portable,
    ignore = "only the kernel can tell a paused thread from one that is asleep"
)]
fn a_lock_that_becomes_free_is_not_kept_at_all_for_a_paused_writer() {
    watched(|| {
        a_paused_writer_keeps_no_reader_out::<RawRwLock>();
        a_paused_writer_keeps_no_reader_out::<RawShardedRwLock>();
        let lock = RwLock::new(());
        is_free_at_once(&lock, lock.read(), || drop(Upgradable::upgrade(lock.upgradable_read())));
    });
}

/// Starts a waiter that hangs the test if it needs a timer, and has been roused so many `times`.
fn starve<'scope, T: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    times: usize,
    wait: impl FnOnce() -> T + Send + 'scope,
) -> (thread::ScopedJoinHandle<'scope, T>, i32) {
    let (waiter, id) = spawn_until(scope, kernel::is_in_futex_wait, || {
        kernel::slacken_timers(LONG);
        wait()
    });
    rouse(id, times);
    (waiter, id)
}

#[test]
#[cfg_attr(sync_kit_portable, ignore = "as above")]
fn a_wake_that_finds_other_waiters_does_not_hide_a_paused_one() {
    watched(|| {
        let lock = RwLock::new(());
        let write = || drop(lock.write());
        thread::scope(|scope| {
            let writing = lock.write();
            let ((_, slow), (other, _)) = (starve(scope, 8, write), starve(scope, 1, write));
            let _paused = kernel::pause(slow);
            drop(writing);
            other.join().unwrap();
        });
        thread::scope(|scope| {
            let reading = lock.read();
            let (_, upgrade) =
                starve(scope, 1, || drop(Upgradable::upgrade(lock.upgradable_read())));
            (0..2).for_each(|_| drop(starve(scope, 1, write)));
            let (reader, _) = starve(scope, 0, || drop(lock.read()));
            let _paused = kernel::pause(upgrade);
            drop(reading);
            reader.join().unwrap();
        });
    });
}

/// Lets go whenever `wait` has slept for a while, and takes the lock again as soon as it may, before that can run.
fn assert_passed_over_at_most_six_times<Held>(
    try_hold: impl Fn() -> Option<Held>,
    wait: impl Fn(&dyn Fn()) + Sync,
) {
    let (has_been_in, mut held, mut losses) = (AtomicBool::new(false), try_hold(), 0);
    thread::scope(|scope| {
        let (_, id) = spawn_until(scope, kernel::is_in_futex_wait, || {
            kernel::be_slow_to_wake();
            wait(&|| has_been_in.store(true, Relaxed));
        });
        while losses <= 6 {
            thread::sleep(Duration::from_millis(2));
            wait_for(|| kernel::is_in_futex_wait(id));
            held = None;
            keep_the_cpu(Duration::from_millis(1), || {
                held = try_hold();
                held.is_some()
            });
            if held.is_none() || has_been_in.load(Relaxed) {
                break;
            }
            losses += 1;
        }
        drop(held);
    });
    assert!(losses <= 6);
}

fn neither_side_is_passed_over_for_ever<R: Raw + Sync>() {
    let lock = Lock::<R, _>::new(());
    let read = |inside: &dyn Fn()| drop((lock.read(), inside()));
    let write = |inside: &dyn Fn()| drop((lock.write(), inside()));
    assert_passed_over_at_most_six_times(|| lock.try_write(), read);
    assert_passed_over_at_most_six_times(|| lock.try_write(), write);
    assert_passed_over_at_most_six_times(|| lock.try_read(), write);
}

#[test]
fn a_waiter_that_is_slow_to_wake_is_passed_over_at_most_six_times() {
    watched(|| {
        kernel::stay_on_one_cpu();
        neither_side_is_passed_over_for_ever::<RawRwLock>();
        neither_side_is_passed_over_for_ever::<RawShardedRwLock>();
        let lock = RwLock::new(());
        assert_passed_over_at_most_six_times(
            || lock.try_upgradable_read(),
            |inside| drop((lock.upgradable_read(), inside())),
        );
        assert_passed_over_at_most_six_times(
            || lock.try_read(),
            |inside| drop((Upgradable::upgrade(lock.upgradable_read()), inside())),
        );
    });
}

fn hold<Guard>(_guard: Guard, span: Duration) {
    thread::sleep(span);
}

#[test]
fn writers_that_keep_giving_up_and_so_rouse_the_others_starve_no_reader() {
    watched(|| {
        let lock = &RwLock::new(());
        let timed = |millis| move || drop(lock.try_write_for(Duration::from_millis(millis)));
        let write = || hold(lock.write(), SHORT);
        let read = |_: &[i32]| {
            thread::sleep(SHORT * 15);
            assert!(lock.try_read_for(LONG).is_some());
        };
        beside_loops(&[&write, &write, &write, &timed(2), &timed(3)], read);
        let (_reading, long) = (lock.try_read().unwrap(), timed(90));
        beside_loops(&[&long, &timed(2), &timed(3), &long, &timed(3), &timed(2), &long], read);
    });
}

#[test]
fn an_upgradable_read_that_keeps_giving_up_starves_no_writer() {
    watched(|| {
        let lock = RwLock::new(());
        let read = || hold(lock.read(), SHORT * 2);
        let hasty = || hold(lock.try_upgradable_read_for(SHORT / 10), SHORT / 20);
        beside_loops(&[&read, &read, &read, &read, &hasty], |_| drop(lock.write()));
    });
}

#[test]
fn writers_that_signals_keep_rousing_starve_no_other() {
    watched(|| {
        let lock = RwLock::new(());
        let write = || hold(lock.write(), SHORT / 2);
        beside_loops(&[&write, &write, &write], |ids| {
            let rouse = || {
                ids.iter().for_each(|&id| kernel::interrupt(id));
                thread::sleep(SHORT / 5);
            };
            beside_loops(&[&rouse], |_| drop(lock.write()));
        });
    });
}
