use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{iter, thread};

use sync_kit::collections::{BoundedQueue, PopError, PushError, TwoLockQueue};

use crate::probes::{OnDrop, burn, with_fuse};
use crate::support::{self, on_threads, panic_message, spawn_sleeper, watched};

/// Four producers and four consumers: each item arrives once, and in its producer's order.
fn exchange(
    push: impl Fn((usize, usize)) + Sync,
    try_pop: impl Fn() -> Option<(usize, usize)> + Sync,
) {
    const EACH: usize = 5_000;
    let (count, sum) = (AtomicUsize::new(0), AtomicUsize::new(0));
    on_threads(8, |index| {
        if index < 4 {
            return (1..=EACH).for_each(|number| push((index, number)));
        }
        let mut newest = [0; 4];
        while count.load(Relaxed) < 4 * EACH {
            let Some((producer, number)) = try_pop() else { continue };
            assert!(std::mem::replace(&mut newest[producer], number) < number);
            sum.fetch_add(number, Relaxed);
            count.fetch_add(1, Relaxed);
        }
    });
    assert_eq!(sum.into_inner(), 2 * EACH * (EACH + 1));
}

#[test]
fn the_two_lock_queue_delivers_each_item_once_and_in_order() {
    watched(|| {
        let queue = TwoLockQueue::new();
        exchange(|item| queue.push(item), || queue.pop());
    });
}

#[test]
fn the_bounded_queue_delivers_each_item_once_and_in_order_through_timeouts() {
    watched(|| {
        for capacity in [1, 3, 100] {
            let (queue, brief) = (BoundedQueue::new(capacity), Duration::from_micros(20));
            exchange(
                |item| while queue.try_push_for(item, brief).is_err() {},
                || queue.try_pop_for(brief).ok(),
            );
        }
    });
}

#[test]
fn each_item_drops_once_however_full_the_queue_is() {
    watched(|| {
        let token = Rc::new(());
        for (pushed, popped) in [(0, 0), (2, 1), (3, 3), (512, 512), (1_500, 700)] {
            let open = TwoLockQueue::from_iter(iter::repeat_n(token.clone(), pushed));
            let bounded = BoundedQueue::new(3);
            for _ in 0..popped {
                drop(bounded.try_push(open.pop().unwrap()).inspect_err(|_| drop(bounded.pop())));
            }
            assert_eq!(Rc::strong_count(&token), 1 + open.len() + bounded.len());
            drop((open, bounded));
            assert_eq!(Rc::strong_count(&token), 1);
        }
    });
}

#[test]
fn millions_of_items_without_a_size_are_counted_and_dropped() {
    watched(|| {
        let queue = TwoLockQueue::from_iter(iter::repeat_n((), 2_000_000));
        assert_eq!((queue.pop(), queue.len()), (Some(()), 1_999_999));
        assert_eq!(BoundedQueue::from_iter([(); 3]).try_push(()), Err(PushError::Full(())));
    });
}

#[test]
fn a_destructor_that_panics_leaves_no_item_undropped() {
    watched(|| {
        let token = Rc::new(());
        let queue =
            TwoLockQueue::from_iter((0..5).map(|_| (OnDrop(Box::new(burn)), token.clone())));
        let bounded =
            BoundedQueue::from_iter((0..5).map(|_| (OnDrop(Box::new(burn)), token.clone())));
        assert!(with_fuse(2, || drop(queue)) && with_fuse(2, || drop(bounded)));
        assert_eq!(Rc::strong_count(&token), 1);
    });
}

#[test]
fn close_wakes_everybody_and_keeps_what_was_pushed() {
    watched(|| {
        let (full, empty) = (BoundedQueue::from_iter([1]), BoundedQueue::<u32>::new(1));
        thread::scope(|scope| {
            let producers = [2, 3].map(|item| {
                spawn_sleeper(scope, {
                    let full = &full;
                    move || full.push(item)
                })
            });
            let consumers =
                [(); 2].map(|()| spawn_sleeper(scope, || empty.try_pop_for(Duration::MAX)));
            full.close();
            empty.close();
            assert_eq!(
                producers.map(|one| one.join().unwrap()),
                [2, 3].map(|item| Err(PushError::Closed(item)))
            );
            assert_eq!(consumers.map(|one| one.join().unwrap()), [Err(PopError::Closed); 2]);
        });
        assert_eq!(full.push(4).unwrap_err().into_inner(), 4);
        assert_eq!([full.pop(), full.pop()], [Some(1), None]);
    });
}

#[test]
fn a_try_does_not_wait_behind_a_thread_that_waits() {
    watched(|| {
        let (full, empty) = (BoundedQueue::from_iter([0]), BoundedQueue::new(1));
        thread::scope(|scope| {
            spawn_sleeper(scope, || full.push(1));
            spawn_sleeper(scope, || empty.pop());
            assert_eq!(
                (full.try_push(9), empty.try_pop()),
                (Err(PushError::Full(9)), Err(PopError::Empty))
            );
            assert_eq!((full.pop(), full.pop(), empty.push(2)), (Some(0), Some(1), Ok(())));
        });
    });
}

#[test]
fn a_timeout_is_neither_cut_short_nor_restarted() {
    watched(|| {
        let queue = BoundedQueue::new(1);
        support::assert_times_out(|timeout| queue.try_pop_for(timeout) != Err(PopError::Empty));
        queue.push(1).unwrap();
        support::assert_times_out(|timeout| {
            queue.try_push_for(2, timeout) != Err(PushError::Full(2))
        });
        assert!(panic_message(|| BoundedQueue::<u8>::new(0)).contains("at least 1"));
    });
}
