//! Waiters that are starving from the start, so that a short model reaches the hand-offs.

use std::rc::Rc;
use std::time::Duration;

use sync_futex::internal::BareMutex;
use sync_raw::internal::wait::Deadline;

use super::harness::{THREE_THREADS_ALL_PLANS, THREE_THREADS_DEEP, check, spawn};

fn release(mutex: &BareMutex) {
    // SAFETY: every caller holds the mutex.
    unsafe { mutex.release() };
}

fn starve_for(mutex: &BareMutex) {
    assert!(mutex.sleep_until(Deadline::NEVER, Deadline::after(Duration::ZERO)));
    release(mutex);
}

fn barge(mutex: &BareMutex) {
    if mutex.try_acquire() {
        release(mutex);
    }
}

#[test]
fn two_starving_waiters_both_get_the_lock() {
    check(THREE_THREADS_ALL_PLANS, || {
        let mutex = Rc::<BareMutex>::default();
        assert!(mutex.try_acquire());
        let waiters = [spawn(&mutex, starve_for), spawn(&mutex, starve_for)];
        release(&mutex);
        barge(&mutex);
        waiters.into_iter().for_each(|waiter| waiter.join());
    });
}

#[test]
fn a_starving_waiter_that_relied_on_the_last_fenced_unlock_is_not_overlooked_by_the_next() {
    check(THREE_THREADS_DEEP, || {
        let mutex = Rc::<BareMutex>::default();
        assert!(mutex.try_acquire());
        mutex.expect_sleepers();
        release(&mutex);
        assert!(mutex.try_acquire());
        let others = [spawn(&mutex, starve_for), spawn(&mutex, barge)];
        release(&mutex);
        others.into_iter().for_each(|other| other.join());
    });
}
