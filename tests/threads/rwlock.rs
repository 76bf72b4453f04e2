use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{mem, thread};

use lock_api::RawRwLockTimed;
use sync_kit::{
    AnyCondvar, Mutex, RecursiveRwLock, RwLock, RwLockReadGuard,
    RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard, ShardedRwLock,
};

use crate::support::{self, LONG, SHORT, kernel, on_threads, spawn_sleeper, watched};

trait Lock: RawRwLockTimed<Duration = Duration, Instant = Instant> + Send + Sync + 'static {}
impl<R: RawRwLockTimed<Duration = Duration, Instant = Instant> + Send + Sync + 'static> Lock for R {}

macro_rules! rwlock_tests {
    ($module:ident: $raw:ty => $($test:ident),*) => {
        mod $module {
            $(
                #[test]
                fn $test() {
                    crate::support::watched(super::$test::<$raw>);
                }
            )*
        }
    };
    ($module:ident: $raw:ty $(, $more:ident)*) => {
        rwlock_tests!($module: $raw =>
            readers_never_see_half_a_write,
            a_timeout_is_neither_cut_short_nor_restarted,
            a_reader_gets_in_when_the_writer_ahead_gives_up,
            readers_that_have_waited_go_in_together_before_the_next_writer,
            writers_that_keep_giving_up_do_not_starve_a_reader,
            a_lock_with_leaked_guards_can_move_and_drop
            $(, $more)*
        );
    };
}

rwlock_tests!(plain: sync_kit::RawRwLock, a_waiting_writer_holds_back_new_readers, a_writer_that_keeps_giving_up_does_not_starve_one_that_waits, overlapping_readers_do_not_starve_a_writer);
rwlock_tests!(sharded: sync_kit::RawShardedRwLock, a_waiting_writer_holds_back_new_readers, a_writer_that_keeps_giving_up_does_not_starve_one_that_waits, overlapping_readers_do_not_starve_a_writer);
rwlock_tests!(recursive: sync_kit::RawRwLockRecursive);

fn readers_never_see_half_a_write<R: Lock>() {
    let (pair, writes) = (lock_api::RwLock::<R, _>::new((0, 0)), AtomicUsize::new(0));
    on_threads(12, |index| {
        for step in 0..1_500 {
            let timeout = if index < 4 { LONG } else { Duration::from_micros(step as u64 % 300) };
            let dawdle = || (step % 100 == 0).then(|| thread::sleep(Duration::from_micros(400)));
            if (step + index) % 5 != 0 {
                let Some(pair) = pair.try_read_for(timeout) else { continue };
                let first = pair.0;
                dawdle();
                assert_eq!(first, pair.1);
            } else if let Some(mut pair) = pair.try_write_for(timeout) {
                pair.0 += 1;
                dawdle();
                pair.1 += 1;
                writes.fetch_add(1, Relaxed);
            }
        }
    });
    assert_eq!(pair.try_write().unwrap().1, writes.into_inner());
    assert!(pair.try_read().is_some() && !pair.is_locked());
}

fn a_timeout_is_neither_cut_short_nor_restarted<R: Lock>() {
    let lock = lock_api::RwLock::<R, _>::new(());
    let reading = lock.try_read_until(Instant::now() - SHORT).unwrap();
    support::assert_times_out(|timeout| lock.try_write_for(timeout).is_some());
    assert!(lock.is_locked() && !lock.is_locked_exclusive() && lock.try_write().is_none());
    drop(reading);
    let writing = lock.try_write_for(Duration::ZERO).unwrap();
    support::assert_times_out(|timeout| lock.try_read_for(timeout).is_some());
    support::assert_times_out(|timeout| lock.try_write_until(Instant::now() + timeout).is_some());
    thread::scope(|scope| {
        let reader = spawn_sleeper(scope, || lock.try_read_for(Duration::MAX).is_some());
        let writer = spawn_sleeper(scope, || lock.try_write_for(Duration::MAX).is_some());
        drop(writing);
        assert!(reader.join().unwrap() && writer.join().unwrap());
    });
}

fn a_reader_gets_in_when_the_writer_ahead_gives_up<R: Lock>() {
    let lock = lock_api::RwLock::<R, _>::new(());
    let _reading = lock.read();
    thread::scope(|scope| {
        let writer = spawn_sleeper(scope, || lock.try_write_for(SHORT * 3).is_some());
        spawn_sleeper(scope, || drop(lock.read()));
        assert!(!writer.join().unwrap());
    });
}

fn writers_that_keep_giving_up_do_not_starve_a_reader<R: Lock>() {
    let (lock, done) = (&lock_api::RwLock::<R, _>::new(()), &AtomicBool::new(false));
    let _reading = lock.read();
    thread::scope(|scope| {
        for millis in [5, 7, 11] {
            spawn_sleeper(scope, move || {
                while !done.load(Relaxed) {
                    assert!(lock.try_write_for(Duration::from_millis(millis)).is_none());
                }
            });
        }
        let got_in = lock.try_read_for(Duration::from_secs(10)).is_some();
        done.store(true, Relaxed);
        assert!(got_in);
    });
}

fn a_writer_that_keeps_giving_up_does_not_starve_one_that_waits<R: Lock>() {
    let beside_them = beside_overlapping_readers_and_a_hasty_writer::<R>;
    beside_them(|lock| lock.try_write_for(Duration::from_secs(5)).is_some());
    beside_them(|lock| {
        drop(lock.write());
        true
    });
}

fn beside_overlapping_readers_and_a_hasty_writer<R: Lock>(
    gets_in: fn(&lock_api::RwLock<R, ()>) -> bool,
) {
    let (lock, done) = (lock_api::RwLock::<R, _>::new(()), AtomicBool::new(false));
    let (hold, give_up) = (Duration::from_millis(20), Instant::now() + Duration::from_secs(5));
    on_threads(4, |index| {
        thread::sleep(hold * index as u32 / 2);
        if index == 3 {
            let is_in_time = gets_in(&lock) && Instant::now() < give_up;
            done.store(true, Relaxed);
            assert!(is_in_time);
        }
        while !done.load(Relaxed) && Instant::now() < give_up {
            if index == 2 {
                drop(lock.try_write_for(hold / 10));
            } else {
                let _reading = lock.read();
                thread::sleep(hold);
            }
        }
    });
}

#[test]
fn a_writer_that_keeps_giving_up_does_not_starve_an_upgrade() {
    watched(|| {
        beside_overlapping_readers_and_a_hasty_writer::<sync_kit::RawRwLock>(|lock| {
            Upgradable::try_upgrade_for(lock.upgradable_read(), Duration::from_secs(5)).is_ok()
        });
    });
}

#[test]
fn upgradable_readers_take_turns_while_one_plain_read_lasts() {
    watched(|| {
        let (lock, turns) = (RwLock::new(()), [const { AtomicUsize::new(0) }; 3]);
        let _reading = lock.read();
        on_threads(3, |index| {
            while turns.iter().any(|turns| turns.load(Relaxed) < 5) {
                let _upgradable = lock.upgradable_read();
                turns[index].fetch_add(1, Relaxed);
                thread::sleep(Duration::from_millis(1));
            }
        });
        assert!(turns.iter().all(|turns| turns.load(Relaxed) < 1_000));
    });
}

fn a_waiting_writer_holds_back_new_readers<R: Lock>() {
    let lock = lock_api::RwLock::<R, _>::new(());
    thread::scope(|scope| {
        let reading = lock.read();
        spawn_sleeper(scope, || drop(lock.write()));
        assert!(lock.try_read().is_none());
        drop(reading);
    });
}

fn readers_that_have_waited_go_in_together_before_the_next_writer<R: Lock>() {
    let (lock, inside) = (lock_api::RwLock::<R, _>::new(0), sync_kit::Barrier::new(3));
    kernel::stay_on_one_cpu();
    thread::scope(|scope| {
        let writing = lock.write();
        spawn_sleeper(scope, || *lock.write() += 1);
        for _ in 0..3 {
            spawn_sleeper(scope, || {
                kernel::be_slow_to_wake();
                let value = lock.read();
                inside.wait();
                assert_eq!(*value, 0);
            });
        }
        thread::sleep(SHORT * 5);
        drop(writing);
        support::keep_the_cpu(SHORT, || false);
    });
}

fn overlapping_readers_do_not_starve_a_writer<R: Lock>() {
    let (lock, done) = (lock_api::RwLock::<R, _>::new(0), AtomicBool::new(false));
    on_threads(9, |index| {
        if index == 0 {
            for _ in 0..10 {
                thread::sleep(Duration::from_millis(2));
                *lock.write() += 1;
            }
            done.store(true, Relaxed);
        }
        while !done.load(Relaxed) {
            let _reading = lock.read();
            thread::sleep(Duration::from_millis(3));
        }
    });
    assert_eq!(lock.into_inner(), 10);
}

fn a_lock_with_leaked_guards_can_move_and_drop<R: Lock>() {
    let lock = lock_api::RwLock::<R, _>::new(vec![1]);
    (0..1_000).for_each(|_| mem::forget(lock.try_read().unwrap()));
    let moved = Box::new(lock);
    assert!(moved.try_write().is_none());
    assert_eq!(moved.into_inner(), [1]);
}

#[test]
fn a_recursive_read_passes_a_waiting_writer_and_a_waiting_upgrade() {
    watched(|| {
        let lock = RecursiveRwLock::new(0);
        thread::scope(|scope| {
            let outer = lock.read();
            spawn_sleeper(scope, || {
                *lock_api::RwLockUpgradableReadGuard::upgrade(lock.upgradable_read()) += 1;
            });
            spawn_sleeper(scope, || *lock.write() += 1);
            assert_eq!(*outer + *lock.read(), 0);
        });
        assert_eq!(lock.into_inner(), 2);
    });
}

#[test]
fn an_upgrade_and_a_downgrade_let_no_writer_between() {
    watched(|| {
        let log = RwLock::new(Vec::new());
        thread::scope(|scope| {
            let upgradable = log.upgradable_read();
            assert!(log.try_read().is_some() && log.try_upgradable_read().is_none());
            spawn_sleeper(scope, || log.write().push("writer"));
            let mut writing = Upgradable::upgrade(upgradable);
            writing.push("upgrader");
            let reading = Upgradable::downgrade(RwLockWriteGuard::downgrade_to_upgradable(writing));
            assert_eq!(*reading, ["upgrader"]);
        });
        assert_eq!(log.into_inner(), ["upgrader", "writer"]);
    });
}

#[test]
fn a_downgrade_lets_a_slow_reader_in_past_a_waiting_writer() {
    watched(|| {
        let lock = RwLock::new(0);
        kernel::stay_on_one_cpu();
        thread::scope(|scope| {
            let writing = lock.write();
            spawn_sleeper(scope, || *lock.write() += 1);
            let reader = spawn_sleeper(scope, || {
                kernel::be_slow_to_wake();
                *lock.read()
            });
            let _reading = RwLockWriteGuard::downgrade(writing);
            support::keep_the_cpu(SHORT, || lock.try_write().is_some());
            assert_eq!(reader.join().unwrap(), 0);
        });
    });
}

#[test]
fn a_failed_upgrade_keeps_the_upgradable_lock_and_lets_readers_go_on() {
    watched(|| {
        let lock = RwLock::new(());
        let _reading = lock.read();
        let kept = Upgradable::try_upgrade(lock.try_upgradable_read().unwrap()).unwrap_err();
        let kept = Upgradable::try_upgrade_for(kept, SHORT).unwrap_err();
        assert!(lock.try_read().is_some());
        support::assert_times_out(|timeout| lock.try_upgradable_read_for(timeout).is_some());
        drop(kept);
        support::assert_times_out(|timeout| {
            Upgradable::try_upgrade_for(lock.upgradable_read(), timeout).is_ok()
        });
    });
}

#[test]
fn each_bump_lets_the_waiter_in() {
    watched(|| {
        let (lock, seen) = (RwLock::new(0), Mutex::new(None));
        thread::scope(|scope| {
            let mut reading = lock.read();
            spawn_sleeper(scope, || *lock.write() += 1);
            RwLockReadGuard::bump(&mut reading);
            assert_eq!(*reading, 1);
            drop(reading);
            let mut upgradable = lock.upgradable_read();
            spawn_sleeper(scope, || *lock.write() += 1);
            Upgradable::bump(&mut upgradable);
            let mut writing = Upgradable::upgrade(upgradable);
            spawn_sleeper(scope, || {
                kernel::slacken_timers(Duration::from_secs(1));
                seen.lock().replace(*lock.read())
            });
            RwLockWriteGuard::bump(&mut writing);
            *writing += 1;
        });
        assert_eq!(seen.into_inner(), Some(2));
    });
}

#[test]
fn a_sharded_writer_sleeps_until_readers_beyond_the_slots_have_left_too() {
    watched(|| {
        let lock = ShardedRwLock::new(0);
        thread::scope(|scope| {
            let mut guards: Vec<_> = (0..500).map(|_| lock.try_read().unwrap()).collect();
            let (writer, id) =
                support::spawn_until(scope, kernel::is_in_futex_wait, || *lock.write() += 1);
            guards.truncate(1);
            thread::sleep(SHORT);
            support::wait_for(|| kernel::is_in_futex_wait(id));
            assert!(*guards[0] == 0 && !writer.is_finished());
        });
        assert_eq!(lock.into_inner(), 1);
    });
}

#[test]
fn any_condvar_waits_with_read_and_write_guards() {
    watched(|| {
        let (stage, changed) = (RwLock::new(0), AnyCondvar::new());
        thread::scope(|scope| {
            spawn_sleeper(scope, || {
                changed.wait_while(&mut stage.read(), |stage: &u32| *stage == 0);
            });
            spawn_sleeper(scope, || {
                changed.wait_while(&mut stage.write(), |stage: &mut u32| *stage == 0);
            });
            *stage.write() = 1;
            assert_eq!(changed.notify_all(), 2);
        });
    });
}

/// The lock-order check takes every second read for a risk.
#[cfg(not(feature = "lock_order"))]
#[test]
fn the_holder_of_an_upgradable_guard_reads_past_a_waiting_writer() {
    watched(|| {
        let lock = RwLock::new(0);
        thread::scope(|scope| {
            let _upgradable = lock.upgradable_read();
            spawn_sleeper(scope, || *lock.write() += 1);
            assert_eq!(*lock.read(), 0);
        });
    });
}

#[test]
fn waiters_get_in_after_a_thousand_others_have_given_up() {
    watched(|| {
        let lock = RwLock::new(0);
        thread::scope(|scope| {
            let writing = lock.write();
            let end = Instant::now() + Duration::from_secs(3);
            let lock = &lock;
            let attempt = move |index| match index % 2 {
                0 => lock.try_read_until(end).is_some(),
                _ => lock.try_write_until(end).is_some(),
            };
            let hasty: Vec<_> =
                (0..1_100).map(|index| scope.spawn(move || attempt(index))).collect();
            thread::sleep(SHORT * 10);
            spawn_sleeper(scope, || drop(lock.read()));
            spawn_sleeper(scope, || *lock.write() += 1);
            assert!(hasty.into_iter().all(|hasty| !hasty.join().unwrap()));
            drop(writing);
        });
        assert_eq!(lock.into_inner(), 1);
    });
}
