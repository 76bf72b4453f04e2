use std::rc::Rc;

use sync_kit::{AnyCondvar, Condvar, Mutex, MutexGuard, spin::TtasMutex};
use sync_raw::internal::wait::Deadline;

use super::exclusion::TIMEOUT;
use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn};

type Shared = (Mutex<Tally>, Condvar);

fn wait_for_work((mutex, condvar): &Shared) {
    condvar.wait_while(&mut mutex.lock(), |tally| tally.get() == 0);
}

fn is_notified_in_time((mutex, condvar): &Shared) -> bool {
    !condvar.wait_for(&mut mutex.lock(), TIMEOUT).timed_out()
}

#[test]
fn a_wait_ends_with_its_notify_and_not_before() {
    check(TWO_THREADS, || {
        let shared = Rc::<Shared>::default();
        let mut held = shared.0.lock();
        let notifier = spawn(&shared, |(mutex, condvar)| {
            mutex.lock().add();
            condvar.notify_one()
        });
        shared.1.wait(&mut held);
        assert_eq!(held.get(), 1);
        drop(held);
        assert!(notifier.join());
    });
}

#[test]
fn notify_all_reaches_both_waiters() {
    check(THREE_THREADS, || {
        let shared = Rc::<Shared>::default();
        let waiters = [spawn(&shared, wait_for_work), spawn(&shared, wait_for_work)];
        shared.0.lock().add();
        shared.1.notify_all();
        waiters.into_iter().for_each(|waiter| waiter.join());
    });
}

#[test]
fn a_notify_racing_a_timeout_is_counted_only_if_it_ends_the_wait() {
    check(TWO_THREADS, || {
        let shared = Rc::<Shared>::default();
        let waiter = spawn(&shared, is_notified_in_time);
        assert_eq!(shared.1.notify_one(), waiter.join());
        assert_eq!(shared.1.notify_all(), 0);
    });
}

#[test]
fn a_waiter_that_gives_up_leaves_the_notify_to_the_next() {
    check(THREE_THREADS, || {
        let shared = Rc::<Shared>::default();
        let hasty = spawn(&shared, |shared| is_notified_in_time(shared) && shared.1.notify_one());
        let patient = spawn(&shared, wait_for_work);
        shared.0.lock().add();
        shared.1.notify_one();
        hasty.join();
        patient.join();
    });
}

#[test]
fn any_condvar_loses_no_notify_with_a_foreign_lock() {
    check(TWO_THREADS, || {
        let shared = Rc::<(TtasMutex<Tally>, AnyCondvar)>::default();
        let waiter = spawn(&shared, |(mutex, condvar)| {
            condvar.wait_while(&mut mutex.lock(), |tally| tally.get() == 0);
        });
        shared.0.lock().add();
        shared.1.notify_one();
        waiter.join();
    });
}

#[test]
fn a_notify_with_the_mutex_held_reaches_its_waiter_at_the_unlock_or_a_bump() {
    for is_bumping in [false, true] {
        check(TWO_THREADS, move || {
            let shared = Rc::<Shared>::default();
            let mut held = shared.0.lock();
            let notifier = spawn(&shared, move |(mutex, condvar)| {
                let mut tally = mutex.lock();
                assert!(condvar.notify_one() && !condvar.notify_one());
                tally.add();
                if is_bumping {
                    MutexGuard::bump(&mut tally);
                }
            });
            shared.1.wait(&mut held);
            held.add();
            drop(held);
            notifier.join();
        });
    }
}

#[test]
fn a_deferred_wake_racing_a_timeout_is_counted_only_if_it_ends_the_wait() {
    check(TWO_THREADS, || {
        let shared = Rc::<Shared>::default();
        let waiter = spawn(&shared, is_notified_in_time);
        let held = shared.0.lock();
        let is_counted = shared.1.notify_one();
        drop(held);
        assert_eq!(is_counted, waiter.join());
    });
}

#[test]
fn a_wake_that_is_deferred_to_another_threads_unlock_is_not_lost() {
    check(THREE_THREADS, || {
        let shared = Rc::<Shared>::default();
        let waiter = spawn(&shared, wait_for_work);
        let bystander = spawn(&shared, |(mutex, _)| mutex.lock().get());
        shared.0.lock().add();
        shared.1.notify_one();
        waiter.join();
        bystander.join();
    });
}

#[test]
fn two_notifies_in_one_hold_reach_two_waiters_with_a_sole_mutex() {
    fn wait_for_work((mutex, condvar): &Shared) {
        let tally = mutex.lock();
        if tally.get() == 0 {
            // SAFETY: this thread holds the mutex.
            unsafe {
                sync_futex::internal::wait_with_sole_mutex(
                    condvar.raw(),
                    mutex.raw(),
                    Deadline::NEVER,
                )
            };
        }
    }

    check(THREE_THREADS, || {
        let shared = Rc::<Shared>::default();
        let waiters = [spawn(&shared, wait_for_work), spawn(&shared, wait_for_work)];
        let tally = shared.0.lock();
        tally.add();
        (0..2).for_each(|_| _ = shared.1.notify_one());
        drop(tally);
        waiters.into_iter().for_each(|waiter| waiter.join());
    });
}
