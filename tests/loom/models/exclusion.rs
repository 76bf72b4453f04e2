//! The models that every mutex must pass, written once.

use std::fmt::Debug;
use std::rc::Rc;
use std::time::Duration;

use lock_api::{MutexGuard, RawMutex, RawMutexFair, RawMutexTimed};
use sync_raw::internal::sys::Mutex;

use super::harness::{THREE_THREADS_ALL_PLANS, TWO_THREADS, Tally, check, spawn};

pub const TIMEOUT: Duration = Duration::from_secs(60);

pub trait Lock: RawMutex + Debug + Default + 'static {}
impl<R: RawMutex + Debug + Default + 'static> Lock for R {}

pub trait SleepingLock: Lock + RawMutexFair + RawMutexTimed<Duration = Duration> {}
impl<R: Lock + RawMutexFair + RawMutexTimed<Duration = Duration>> SleepingLock for R {}

/// Makes a test of each named model, for one lock.
macro_rules! run_models {
    ($raw:ty: $($model:ident),* $(,)?) => {$(
        #[test]
        fn $model() {
            $crate::models::exclusion::$model::<$raw>();
        }
    )*};
}

macro_rules! lock_models {
    ($raw:ty) => {
        $crate::models::exclusion::run_models! { $raw:
            two_threads_that_lock_twice_see_each_others_writes,
            three_threads_all_get_the_lock,
            try_lock_excludes_and_a_failure_changes_nothing,
        }
    };
}

macro_rules! sleeping_lock_models {
    ($raw:ty) => {
        $crate::models::exclusion::lock_models!($raw);
        $crate::models::exclusion::run_models! { $raw:
            a_timeout_racing_an_unlock_leaves_the_lock_usable,
            a_timeout_racing_a_hand_over_leaves_the_lock_usable,
            a_timeout_ends_a_wait_for_a_lock_that_stays_held,
            the_waiter_behind_one_that_gives_up_gets_the_lock,
            the_waiter_behind_one_that_gives_up_gets_a_hand_over,
            hand_overs_reach_two_waiters,
            bump_lets_a_waiter_in_and_returns_with_the_lock,
            two_waiters_outlast_a_thread_that_relocks,
        }
    };
}

pub(super) use {lock_models, run_models, sleeping_lock_models};

pub fn new_lock<R: Lock>() -> Rc<Mutex<R, Tally>> {
    Rc::default()
}

pub fn add<R: Lock>(mutex: &Mutex<R, Tally>) {
    mutex.lock().add();
}

/// Returns how much it added.
pub fn add_unless_late<R: SleepingLock>(mutex: &Mutex<R, Tally>) -> usize {
    mutex.try_lock_for(TIMEOUT).map(|tally| tally.add()).into_iter().count()
}

fn add_and_hand_over<R: SleepingLock>(tally: MutexGuard<'_, R, Tally>) {
    tally.add();
    MutexGuard::unlock_fair(tally);
}

fn add_and_unlock<R: Lock>(tally: MutexGuard<'_, R, Tally>) {
    tally.add();
}

/// The lock holds `total`, is free, and has no flag or count left over from the model.
pub fn assert_settled<R: Lock>(mutex: &Mutex<R, Tally>, total: usize) {
    // SAFETY: the raw lock is only printed.
    assert_eq!(format!("{:?}", unsafe { mutex.raw() }), format!("{:?}", R::default()));
    assert_eq!(mutex.try_lock().expect("nobody holds the lock").get(), total);
}

pub fn two_threads_that_lock_twice_see_each_others_writes<R: Lock>() {
    check(TWO_THREADS, || {
        let mutex = new_lock::<R>();
        let twice = |mutex: &_| (0..2).for_each(|_| add(mutex));
        let other = spawn(&mutex, twice);
        twice(&mutex);
        other.join();
        assert_settled(&mutex, 4);
    });
}

pub fn three_threads_all_get_the_lock<R: Lock>() {
    check(THREE_THREADS_ALL_PLANS, || {
        let mutex = new_lock::<R>();
        let others = [spawn(&mutex, add), spawn(&mutex, add)];
        add(&mutex);
        others.into_iter().for_each(|other| other.join());
        assert_settled(&mutex, 3);
    });
}

pub fn try_lock_excludes_and_a_failure_changes_nothing<R: Lock>() {
    check(THREE_THREADS_ALL_PLANS, || {
        let mutex = new_lock::<R>();
        let trier = spawn(&mutex, |mutex| mutex.try_lock().map(|tally| tally.add()).is_some());
        let locker = spawn(&mutex, add);
        add(&mutex);
        locker.join();
        assert_settled(&mutex, 2 + usize::from(trier.join()));
    });
}

/// The holder unlocks twice, so that at the second unlock the waiter can be starving.
fn timeout_races<R: SleepingLock>(leave: fn(MutexGuard<'_, R, Tally>)) {
    check(TWO_THREADS, move || {
        let mutex = new_lock::<R>();
        let held = mutex.lock();
        let timed = spawn(&mutex, add_unless_late);
        leave(held);
        leave(mutex.lock());
        assert_settled(&mutex, 2 + timed.join());
    });
}

pub fn a_timeout_racing_an_unlock_leaves_the_lock_usable<R: SleepingLock>() {
    timeout_races::<R>(add_and_unlock);
}

pub fn a_timeout_racing_a_hand_over_leaves_the_lock_usable<R: SleepingLock>() {
    timeout_races::<R>(add_and_hand_over);
}

pub fn a_timeout_ends_a_wait_for_a_lock_that_stays_held<R: SleepingLock>() {
    check(THREE_THREADS_ALL_PLANS, || {
        let mutex = new_lock::<R>();
        let held = mutex.lock();
        let timed = [spawn(&mutex, add_unless_late), spawn(&mutex, add_unless_late)];
        assert_eq!(timed.map(|waiter| waiter.join()), [0, 0]);
        add_and_hand_over(held);
        assert_settled(&mutex, 1);
    });
}

fn one_of_two_waiters_gives_up<R: SleepingLock>(leave: fn(MutexGuard<'_, R, Tally>)) {
    check(THREE_THREADS_ALL_PLANS, move || {
        let mutex = new_lock::<R>();
        let held = mutex.lock();
        let timed = spawn(&mutex, add_unless_late);
        let patient = spawn(&mutex, add);
        leave(held);
        patient.join();
        assert_settled(&mutex, 2 + timed.join());
    });
}

pub fn the_waiter_behind_one_that_gives_up_gets_the_lock<R: SleepingLock>() {
    one_of_two_waiters_gives_up::<R>(add_and_unlock);
}

pub fn the_waiter_behind_one_that_gives_up_gets_a_hand_over<R: SleepingLock>() {
    one_of_two_waiters_gives_up::<R>(add_and_hand_over);
}

pub fn hand_overs_reach_two_waiters<R: SleepingLock>() {
    check(THREE_THREADS_ALL_PLANS, || {
        let mutex = new_lock::<R>();
        let held = mutex.lock();
        let waiters = [(); 2].map(|()| spawn(&mutex, |mutex| add_and_hand_over(mutex.lock())));
        add_and_hand_over(held);
        waiters.into_iter().for_each(|waiter| waiter.join());
        assert_settled(&mutex, 3);
    });
}

pub fn bump_lets_a_waiter_in_and_returns_with_the_lock<R: SleepingLock>() {
    check(TWO_THREADS, || {
        let mutex = new_lock::<R>();
        let mut held = mutex.lock();
        let waiter = spawn(&mutex, add);
        held.add();
        MutexGuard::bump(&mut held);
        add_and_unlock(held);
        waiter.join();
        assert_settled(&mutex, 3);
    });
}

pub fn two_waiters_outlast_a_thread_that_relocks<R: SleepingLock>() {
    check(THREE_THREADS_ALL_PLANS, || {
        let mutex = new_lock::<R>();
        let held = mutex.lock();
        let waiters = [spawn(&mutex, add), spawn(&mutex, add)];
        add_and_unlock(held);
        add(&mutex);
        waiters.into_iter().for_each(|waiter| waiter.join());
        assert_settled(&mutex, 4);
    });
}
