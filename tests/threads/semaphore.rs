use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use sync_kit::{Mutex, Semaphore};

use crate::support::{self, LONG, SHORT, on_threads, panic_message, spawn_sleeper, watched};

fn both(permits: usize) -> [Semaphore; 2] {
    [Semaphore::new(permits), Semaphore::new_fair(permits)]
}

#[test]
fn mixed_requests_and_timeouts_never_exceed_the_permits_or_lose_one() {
    watched(|| {
        for semaphore in both(4) {
            let in_use = AtomicUsize::new(0);
            on_threads(8, |index| {
                for step in 0..1_000 {
                    let count = if index < 3 { 3 } else { 1 + step % 2 };
                    let timeout = if index % 2 == 0 {
                        LONG
                    } else {
                        Duration::from_micros(step as u64 % 200)
                    };
                    let Some(_permit) = semaphore.try_acquire_many_for(count, timeout) else {
                        assert_ne!(timeout, LONG);
                        continue;
                    };
                    assert!(in_use.fetch_add(count, Relaxed) + count <= 4);
                    if step % 50 == 0 {
                        thread::sleep(Duration::from_micros(300));
                    }
                    in_use.fetch_sub(count, Relaxed);
                }
            });
            assert!(semaphore.try_acquire_many(4).is_some() && semaphore.available_permits() == 4);
        }
    });
}

#[test]
fn small_requests_do_not_starve_a_large_one() {
    watched(|| {
        let (semaphore, done) = (Semaphore::new(4), AtomicBool::new(false));
        on_threads(9, |index| {
            if index == 0 {
                support::wait_for(|| semaphore.available_permits() == 0);
                (0..20).for_each(|_| drop(semaphore.acquire_many(4)));
                done.store(true, Relaxed);
            }
            while !done.load(Relaxed) {
                let _permit = semaphore.acquire();
                thread::sleep(Duration::from_micros(200));
            }
        });
        assert_eq!(semaphore.available_permits(), 4);
    });
}

#[test]
fn a_fair_semaphore_serves_in_order_and_lets_nobody_barge() {
    watched(|| {
        let (semaphore, order) = (Semaphore::new_fair(1), Mutex::new(Vec::new()));
        thread::scope(|scope| {
            for count in [3, 1, 2] {
                let (semaphore, order) = (&semaphore, &order);
                spawn_sleeper(scope, move || {
                    semaphore.acquire_many(count).forget();
                    order.lock().push(count);
                });
            }
            assert!(semaphore.try_acquire().is_none());
            for (served, more) in (1..).zip([2, 1, 2]) {
                semaphore.add_permits(more);
                support::wait_for(|| order.lock().len() == served);
            }
        });
        assert_eq!(order.into_inner(), [3, 1, 2]);
    });
}

#[test]
fn those_behind_a_large_request_go_on_when_it_gives_up() {
    watched(|| {
        for semaphore in both(0) {
            thread::scope(|scope| {
                let large =
                    spawn_sleeper(scope, || semaphore.try_acquire_many_for(3, SHORT * 5).is_some());
                let small = [(); 2].map(|()| spawn_sleeper(scope, || semaphore.acquire().forget()));
                semaphore.add_permits(2);
                assert!(!large.join().unwrap());
                small.into_iter().for_each(|small| small.join().unwrap());
            });
            semaphore.add_permits(1);
            assert!(semaphore.try_acquire().is_some());
        }
    });
}

#[test]
fn a_timeout_is_neither_cut_short_nor_restarted_and_takes_nothing() {
    watched(|| {
        for semaphore in both(1) {
            support::assert_times_out(|timeout| {
                semaphore.try_acquire_many_for(2, timeout).is_some()
            });
            assert!(semaphore.try_acquire_until(Instant::now() - SHORT).is_some());
            let held = semaphore.acquire();
            thread::scope(|scope| {
                let patient =
                    spawn_sleeper(scope, || semaphore.try_acquire_for(Duration::MAX).is_some());
                drop(held);
                assert!(patient.join().unwrap());
            });
        }
    });
}

#[test]
fn going_past_the_most_permits_panics_and_changes_nothing() {
    watched(|| {
        let most = Semaphore::MAX_PERMITS;
        let semaphore = Semaphore::new(most - 1);
        for count in [2, most, most.saturating_add(1), usize::MAX] {
            assert!(panic_message(|| semaphore.add_permits(count)).contains("MAX_PERMITS"));
        }
        // On a 32-bit machine every count is allowed.
        if let Some(more) = most.checked_add(1) {
            assert!(panic_message(|| semaphore.acquire_many(more)).contains("MAX_PERMITS"));
            assert!(panic_message(|| Semaphore::new(more)).contains("MAX_PERMITS"));
        }
        assert!(semaphore.try_acquire_many(usize::MAX).is_none());
        semaphore.add_permits(1);
        assert_eq!(semaphore.acquire_many(most).count(), most);
        assert_eq!(semaphore.available_permits(), most);
    });
}

#[test]
fn an_arc_permit_goes_back_from_another_thread_unless_forgotten() {
    watched(|| {
        let semaphore = Arc::new(Semaphore::new(3));
        let permit = semaphore.acquire_many_arc(2);
        semaphore.try_acquire_arc().unwrap().forget();
        assert!(semaphore.try_acquire_many_arc_for(1, SHORT).is_none());
        assert!(semaphore.try_acquire_arc_for(SHORT).is_none());
        assert!(semaphore.try_acquire_arc_until(std::time::Instant::now()).is_none());
        thread::spawn(move || drop(permit)).join().unwrap();
        let timed = [
            semaphore.try_acquire_arc_for(SHORT),
            semaphore.try_acquire_arc_until(std::time::Instant::now()),
        ];
        assert!(timed.iter().all(Option::is_some) && semaphore.available_permits() == 0);
        drop(timed);
        assert_eq!((semaphore.available_permits(), Arc::strong_count(&semaphore)), (2, 1));
    });
}
