//! The tests that every mutex must pass, written once.

use std::cell::RefCell;
use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{mem, thread};

use lock_api::{Mutex, MutexGuard, RawMutex, RawMutexFair, RawMutexTimed};

use crate::support::{self, LONG, SHORT, kernel, on_threads, spawn_sleeper};

pub trait Lock: RawMutex + Send + Sync + 'static {}
impl<R: RawMutex + Send + Sync + 'static> Lock for R {}

pub trait SleepingLock:
    Lock + RawMutexFair + RawMutexTimed<Duration = Duration, Instant = Instant>
{
}
impl<R: Lock + RawMutexFair + RawMutexTimed<Duration = Duration, Instant = Instant>> SleepingLock
    for R
{
}

/// Makes a test of each named function, for one lock.
macro_rules! run_tests {
    ($raw:ty: $($(#[$only:meta])? $test:ident),* $(,)?) => {$(
        $(#[$only])?
        #[test]
        fn $test() {
            $crate::support::watched($crate::exclusion::$test::<$raw>);
        }
    )*};
}

macro_rules! lock_tests {
    ($raw:ty) => {
        $crate::exclusion::run_tests! { $raw:
            no_update_is_lost,
            eight_threads_finish_on_one_cpu,
            try_lock_fails_only_while_held,
            a_panic_unlocks_and_does_not_poison,
            mapped_and_arc_guards_hold_the_lock,
            a_lock_with_a_leaked_guard_can_move_and_drop,
            it_works_in_a_thread_local_destructor,
            #[cfg(target_os = "linux")]
            a_free_lock_works_after_fork,
        }
    };
}

macro_rules! sleeping_lock_tests {
    ($raw:ty) => {
        $crate::exclusion::lock_tests!($raw);
        $crate::exclusion::run_tests! { $raw:
            a_timeout_is_neither_cut_short_nor_restarted,
            a_deadline_in_the_past_still_takes_a_free_lock,
            the_longest_timeout_waits_for_the_unlock,
            a_signal_does_not_end_a_wait,
            the_waiter_behind_one_that_gives_up_gets_the_lock,
            timeouts_racing_unlocks_and_hand_overs_lose_nothing,
            a_fair_unlock_gives_the_lock_to_the_sleeper,
            bump_lets_the_sleeper_in,
            a_thread_that_relocks_at_once_starves_nobody,
            #[cfg(target_os = "linux")]
            no_futex_call_is_made_unless_somebody_sleeps,
        }
    };
}

pub(crate) use {lock_tests, run_tests, sleeping_lock_tests};

fn count_on_threads<R: Lock>(threads: usize, each: usize) {
    let mutex = Mutex::<R, _>::new(0);
    on_threads(threads, |_| {
        for step in 0..each {
            let mut count = mutex.lock();
            let before = black_box(*count);
            if step % 256 == 0 {
                thread::yield_now();
            }
            *count = before + 1;
        }
    });
    assert_eq!(mutex.into_inner(), threads * each);
}

pub fn no_update_is_lost<R: Lock>() {
    count_on_threads::<R>(4, 2_000);
}

pub fn eight_threads_finish_on_one_cpu<R: Lock>() {
    kernel::stay_on_one_cpu();
    count_on_threads::<R>(8, 300);
}

pub fn try_lock_fails_only_while_held<R: Lock>() {
    let mutex = Mutex::<R, _>::new(7);
    let held = mutex.try_lock().unwrap();
    on_threads(2, |_| assert!(mutex.try_lock().is_none() && mutex.is_locked()));
    drop(held);
    assert!(!mutex.is_locked());
    assert_eq!(mutex.try_lock().as_deref(), Some(&7));
}

pub fn a_panic_unlocks_and_does_not_poison<R: Lock>() {
    let mutex = Mutex::<R, _>::new(0);
    support::panic_message(|| {
        let mut value = mutex.lock();
        *value = 1;
        panic!("while holding");
    });
    assert_eq!(*mutex.lock(), 1);
}

pub fn mapped_and_arc_guards_hold_the_lock<R: Lock>() {
    let mutex = Arc::new(Mutex::<R, _>::new((1, 2)));
    let mut second = MutexGuard::map(mutex.lock(), |pair| &mut pair.1);
    *second = 3;
    assert!(mutex.is_locked());
    drop(second);
    let owning = mutex.lock_arc();
    assert!(mutex.is_locked());
    drop(mutex);
    assert_eq!(*owning, (1, 3));
}

pub fn a_lock_with_a_leaked_guard_can_move_and_drop<R: Lock>() {
    let mutex = Mutex::<R, _>::new(vec![1]);
    thread::scope(|scope| {
        let held = mutex.lock();
        scope.spawn(|| mem::forget(mutex.lock()));
        thread::sleep(SHORT);
        drop(held);
    });
    let moved = Box::new(mutex);
    assert!(moved.try_lock().is_none());
    assert_eq!(moved.into_inner(), [1]);
}

pub fn it_works_in_a_thread_local_destructor<R: Lock>() {
    struct OnExit(Box<dyn Fn()>);
    impl Drop for OnExit {
        fn drop(&mut self) {
            self.0();
        }
    }
    thread_local!(static ON_EXIT: RefCell<Option<OnExit>> = const { RefCell::new(None) });

    let mutex = Arc::new(Mutex::<R, _>::new(0));
    let held = mutex.lock();
    let shared = Arc::clone(&mutex);
    let ending = thread::spawn(|| ON_EXIT.set(Some(OnExit(Box::new(move || *shared.lock() += 1)))));
    thread::sleep(SHORT);
    drop(held);
    ending.join().unwrap();
    assert_eq!(*mutex.lock(), 1);
}

#[cfg(target_os = "linux")]
pub fn a_free_lock_works_after_fork<R: Lock>() {
    let mutex = Mutex::<R, _>::new(0);
    on_threads(4, |_| *mutex.lock() += 1);
    assert!(kernel::holds_in_a_child(|| {
        *mutex.lock() += 1;
        *mutex.lock() == 5
    }));
}

pub fn a_timeout_is_neither_cut_short_nor_restarted<R: SleepingLock>() {
    let mutex = Mutex::<R, _>::new(());
    let held = mutex.lock();
    support::assert_times_out(|timeout| mutex.try_lock_for(timeout).is_some());
    support::assert_times_out(|timeout| mutex.try_lock_until(Instant::now() + timeout).is_some());
    drop(held);
    assert!(mutex.try_lock().is_some());
}

pub fn a_deadline_in_the_past_still_takes_a_free_lock<R: SleepingLock>() {
    let mutex = Mutex::<R, _>::new(());
    let past = Instant::now() - SHORT;
    let _held = mutex.try_lock_until(past).unwrap();
    on_threads(1, |_| assert!(mutex.try_lock_until(past).is_none()));
}

pub fn the_longest_timeout_waits_for_the_unlock<R: SleepingLock>() {
    let mutex = Mutex::<R, _>::new(());
    for timeout in [Duration::MAX, Duration::from_secs(i64::MAX as u64 / 2)] {
        thread::scope(|scope| {
            let held = mutex.lock();
            let waiter = spawn_sleeper(scope, || mutex.try_lock_for(timeout).is_some());
            drop(held);
            assert!(waiter.join().unwrap());
        });
    }
}

pub fn a_signal_does_not_end_a_wait<R: SleepingLock>() {
    let mutex = Mutex::<R, _>::new(0);
    thread::scope(|scope| {
        let mut held = mutex.lock();
        let (waiter, id) = support::spawn_until(scope, kernel::is_in_futex_wait, || *mutex.lock());
        for _ in 0..20 {
            kernel::interrupt(id);
            support::wait_for(|| kernel::is_in_futex_wait(id));
        }
        *held = 1;
        drop(held);
        assert_eq!(waiter.join().unwrap(), 1);
    });
}

pub fn the_waiter_behind_one_that_gives_up_gets_the_lock<R: SleepingLock>() {
    let mutex = Mutex::<R, _>::new(());
    thread::scope(|scope| {
        let held = mutex.lock();
        let hasty = spawn_sleeper(scope, || mutex.try_lock_for(SHORT).is_some());
        let patient = spawn_sleeper(scope, || mutex.try_lock_for(LONG).is_some());
        assert!(!hasty.join().unwrap());
        drop(held);
        assert!(patient.join().unwrap());
    });
    assert!(mutex.try_lock().is_some());
}

pub fn timeouts_racing_unlocks_and_hand_overs_lose_nothing<R: SleepingLock>() {
    let mutex = Mutex::<R, _>::new(0);
    let entries = AtomicUsize::new(0);
    on_threads(8, |index| {
        for step in 0..400 {
            let timeout = Duration::from_micros((step * 37 + index as u64 * 101) % 900);
            let entry = if index < 2 { Some(mutex.lock()) } else { mutex.try_lock_for(timeout) };
            let Some(mut count) = entry else { continue };
            let before = *count;
            thread::sleep(timeout / 8);
            *count = before + 1;
            entries.fetch_add(1, Relaxed);
            if step % 3 == 0 {
                MutexGuard::unlock_fair(count);
            }
        }
    });
    assert_eq!(*mutex.try_lock().unwrap(), entries.into_inner());
}

/// The sleeper's re-check wakes it now and then, and only a thread that is asleep is promised the
/// lock. So it is left to settle first.
fn beside_a_sleeper<R: SleepingLock>(holder: impl FnOnce(MutexGuard<'_, R, u32>, &Mutex<R, u32>)) {
    let mutex = Mutex::<R, _>::new(0);
    thread::scope(|scope| {
        let held = mutex.lock();
        let (_, id) = support::spawn_until(scope, kernel::is_in_futex_wait, || *mutex.lock() += 1);
        thread::sleep(SHORT);
        support::wait_for(|| kernel::is_in_futex_wait(id));
        holder(held, &mutex);
    });
}

pub fn a_fair_unlock_gives_the_lock_to_the_sleeper<R: SleepingLock>() {
    beside_a_sleeper::<R>(|held, mutex| {
        MutexGuard::unlock_fair(held);
        assert_eq!(*mutex.lock(), 1);
    });
}

pub fn bump_lets_the_sleeper_in<R: SleepingLock>() {
    beside_a_sleeper::<R>(|mut held, mutex| {
        MutexGuard::bump(&mut held);
        assert!(*held == 1 && mutex.is_locked());
    });
}

/// Counts critical sections, not time: the hog's holds are long enough that any waiter is starving
/// after the first.
pub fn a_thread_that_relocks_at_once_starves_nobody<R: SleepingLock>() {
    let mutex = Mutex::<R, _>::new(());
    let (holds, done) = (AtomicUsize::new(0), AtomicBool::new(false));
    let mut overtaken = Vec::new();
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                let _held = mutex.lock();
                holds.fetch_add(1, Relaxed);
                thread::sleep(Duration::from_millis(2));
            }
        });
        for _ in 0..21 {
            support::wait_for(|| mutex.is_locked());
            let before = holds.load(Relaxed);
            let _held = mutex.lock();
            overtaken.push(holds.load(Relaxed) - before);
        }
        done.store(true, Relaxed);
    });
    // A waiter that the scheduler keeps off the CPU cannot ask for its turn, so judge the median.
    overtaken.sort();
    assert!(overtaken[10] <= 3, "{overtaken:?}");
}

#[cfg(target_os = "linux")]
pub fn no_futex_call_is_made_unless_somebody_sleeps<R: SleepingLock>() {
    let mutex = Mutex::<R, _>::new(0);
    let held = mutex.lock();
    on_threads(2, |_| assert!(mutex.try_lock_for(SHORT).is_none()));
    drop(held);
    assert!(kernel::holds_in_a_child(|| {
        kernel::refuse(libc::SYS_futex);
        *mutex.lock() += 1;
        let mut held = mutex.try_lock_for(LONG).unwrap();
        MutexGuard::bump(&mut held);
        MutexGuard::unlock_fair(held);
        *mutex.lock() == 1
    }));
}
