//! That pauses, crowds and a semaphore's respite delay only those whom they may. Two real cores hardly ever make
//! a crowd, and real threads cannot be timed finely enough to see a pause or hit a respite.

use std::cell::LazyCell;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use sync_kit::collections::{BoundedQueue, BucketMap};
use sync_kit::{RwLock, Semaphore};
use sync_raw::internal::sys;
use sync_raw::internal::wait::{self, Deadline, times};

use super::{COSTS, machine, run};
use crate::costs::Costs;
use crate::machine::Machine;

const MILLISECOND: Duration = Duration::from_millis(1);

fn work_until(since_start: Duration) {
    let left = since_start.saturating_sub(Duration::from_nanos(sys::nanos()));
    wait::spin(left, Deadline::NEVER, || false);
    // The other threads catch up at an access.
    sys::atomic::AtomicU64::new(0).load(Relaxed);
}

fn time_of(work: impl FnOnce()) -> Duration {
    let start = sys::now();
    work();
    sys::now() - start
}

#[test]
fn a_queue_refuses_a_try_without_a_pause_or_a_look_at_the_clock() {
    for sleepers in [0, 1] {
        let queues = LazyCell::new(|| [BoundedQueue::new(1), BoundedQueue::new(1)]);
        let ends = run(machine(), 1 + 2 * sleepers, move |index| {
            let [empty, full] = &*queues;
            if index == 0 {
                full.push(()).unwrap();
            }
            work_until(index as u32 * MILLISECOND / 4);
            match index {
                1 => assert!(empty.pop().is_none()),
                2 => assert!(full.push(()).is_err()),
                _ => work_until(MILLISECOND),
            }
            let refusal = || assert!(empty.try_pop().is_err() && full.try_push(()).is_err());
            let time = time_of(|| (0..1_000).for_each(|_| refusal())) / 2_000;
            queues.iter().for_each(BoundedQueue::close);
            time
        });
        assert!((ends[0].0.as_nanos() as f64) < COSTS.clock.min(COSTS.pause), "{:?}", ends[0].0);
    }
}

#[test]
fn a_nested_read_is_not_throttled_with_the_threads_that_wait_for_it() {
    let map = LazyCell::new(|| BucketMap::<_, _>::from_iter([(1, 1)]));
    let ends = run(machine(), 64, move |index| {
        if index > 0 {
            // The first writer bars new readers, and the others come at once.
            work_until(index.min(2) as u32 * MILLISECOND);
            map.insert(1, 2);
            return Duration::ZERO;
        }
        let (_outer, mut longest) = (map.get(&1), Duration::ZERO);
        for step in 150..300 {
            work_until(step * MILLISECOND / 100);
            longest = longest.max(time_of(|| drop(map.get(&1))));
        }
        longest
    });
    assert!(ends[0].0 < Duration::from_micros(24), "{:?}", ends[0].0);
}

#[test]
fn permits_are_kept_for_a_large_request_that_starves_behind_a_hand_off() {
    let semaphore = Semaphore::new(0);
    run(machine(), 3, move |index| {
        if index > 0 {
            return semaphore.acquire_many(2).forget();
        }
        for (time, count) in [(2, 1), (3, 2)] {
            work_until(time * MILLISECOND);
            semaphore.add_permits(count);
        }
        work_until(5 * MILLISECOND);
        assert_eq!(semaphore.available_permits(), 1);
        assert!(semaphore.try_acquire().is_none());
        semaphore.add_permits(1);
    });
}

#[test]
fn a_waiter_that_loses_during_a_cool_down_is_served_at_the_first_release_after_it() {
    let semaphore = Semaphore::new(0);
    run(machine(), 3, move |index| {
        if index > 0 {
            work_until(index as u32 * MILLISECOND / 4);
            return semaphore.acquire().forget();
        }
        let can_barge_at = |time| {
            work_until(time);
            semaphore.add_permits(1);
            semaphore.try_acquire().map(|permit| permit.forget()).is_some()
        };
        // The first waiter loses once, and then gets a hand-off.
        assert!(can_barge_at(2 * MILLISECOND) && !can_barge_at(3 * MILLISECOND));
        assert!(can_barge_at(3 * MILLISECOND + times::HAND_OFF_TIMEOUT / 2));
        assert!(!can_barge_at(5 * MILLISECOND));
    });
}

/// Were they to spin for the queue's lock outside the crowd, the jam would make them later still.
#[test]
fn many_timed_waiters_for_permits_return_soon() {
    let (semaphore, timeout) = (Semaphore::new(0), Duration::from_micros(20));
    let ends = run(Machine { near: 115.0, ..machine() }, 64, move |_| {
        let wait = |_| time_of(|| assert!(semaphore.try_acquire_for(timeout).is_none()));
        (0..20).map(wait).max()
    });
    let longest = ends.into_iter().filter_map(|(longest, _)| longest).max().unwrap();
    assert!(longest < 3 * times::LONGEST_BACKLOG, "{longest:?}");
}

#[test]
fn an_unlock_that_outlasts_its_own_hand_off_wakes_no_rival() {
    let costs = Costs { wake: 1e6, wake_delay: 5e6, ..COSTS };
    let lock = RwLock::new(());
    let ends = run(Machine { costs, ..machine() }, 3, move |index| {
        work_until(index as u32 * MILLISECOND);
        if index == 2 {
            drop(lock.read());
            return Duration::ZERO;
        }
        let writing = lock.write();
        work_until(20 * MILLISECOND);
        time_of(|| drop(writing))
    });
    assert!(ends[0].0.as_millis() == 1, "each wake takes 1 ms: {:?}", ends[0].0);
}
