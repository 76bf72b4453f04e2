use std::rc::Rc;

use sync_kit::Semaphore;

use super::exclusion::TIMEOUT;
use super::harness::{
    Search, THREE_THREADS, THREE_THREADS_DEEP, TWO_THREADS, Tally, check, spawn, spawn_sleeper,
};

type Shared = (Semaphore, Tally);

/// Runs `model` on a semaphore of each kind. In the end it must have `left` permits and no queue.
fn check_both(bound: Search, permits: usize, left: usize, model: fn(&Rc<Shared>)) {
    for new in [Semaphore::new, Semaphore::new_fair] {
        check(bound, move || {
            let shared = Rc::new((new(permits), Tally::default()));
            model(&shared);
            shared.0.add_permits(1);
            assert_eq!(shared.0.available_permits(), left + 1);
            assert!(shared.0.try_acquire_many(left + 1).is_some());
        });
    }
}

fn add_with(count: usize) -> impl Fn(&Shared) + Copy {
    move |(semaphore, tally)| {
        let _permits = semaphore.acquire_many(count);
        tally.add();
    }
}

#[test]
fn one_permit_excludes_like_a_lock_against_a_thread_that_comes_back() {
    check_both(TWO_THREADS, 1, 1, |shared| {
        let other = spawn(shared, add_with(1));
        (0..2).for_each(|_| add_with(1)(shared));
        other.join();
    });
}

#[test]
fn requests_of_different_sizes_are_all_served() {
    check_both(THREE_THREADS, 3, 3, |shared| {
        let held = shared.0.acquire_many(2);
        let others = [spawn(shared, add_with(2)), spawn(shared, add_with(3))];
        shared.1.add();
        drop(held);
        others.into_iter().for_each(|other| other.join());
    });
}

#[test]
fn two_releases_reach_two_waiters() {
    check_both(THREE_THREADS, 0, 0, |shared| {
        let waiters = [(); 2].map(|()| spawn(shared, |shared| shared.0.acquire().forget()));
        (0..2).for_each(|_| shared.0.add_permits(1));
        waiters.into_iter().for_each(|waiter| waiter.join());
    });
}

#[test]
fn a_timeout_racing_a_release_loses_no_permit() {
    check_both(TWO_THREADS, 0, 1, |shared| {
        let timed = spawn(shared, |(semaphore, tally)| {
            semaphore.try_acquire_for(TIMEOUT).map(|_permit| tally.add())
        });
        shared.1.add();
        shared.0.add_permits(1);
        add_with(1)(shared);
        timed.join();
    });
}

#[test]
fn a_small_request_goes_on_when_the_large_one_ahead_gives_up() {
    check_both(THREE_THREADS, 0, 1, |shared| {
        let large = spawn(shared, |shared| shared.0.try_acquire_many_for(2, TIMEOUT).is_some());
        let small = spawn(shared, add_with(1));
        shared.0.add_permits(1);
        small.join();
        assert!(!large.join());
    });
}

#[test]
fn a_release_that_finds_the_queue_locked_still_reaches_the_waiter() {
    check_both(TWO_THREADS, 0, 0, |shared| {
        let waiter = spawn(shared, |(semaphore, _)| semaphore.acquire_many(2).forget());
        (0..2).for_each(|_| shared.0.add_permits(1));
        waiter.join();
    });
}

#[test]
fn so_does_one_that_finds_it_locked_by_a_waiter_that_times_out() {
    check_both(THREE_THREADS_DEEP, 0, 1, |shared| {
        let take =
            |shared: &Shared| shared.0.try_acquire_for(TIMEOUT).map(|permit| permit.forget());
        let timed = spawn_sleeper(shared, take, || ());
        let patient = spawn_sleeper(shared, |shared| shared.0.acquire().forget(), || ());
        (0..2).for_each(|_| shared.0.add_permits(1));
        patient.join();
        shared.0.add_permits(timed.join().is_some().into());
    });
}
