//! Models of the collections. Under loom the counter has one thread slot, and each block of a queue
//! holds one item.

use std::rc::Rc;

use sync_kit::collections::{
    BoundedQueue, CoupledList, PopError, PushError, SloppyCounter, TwoLockQueue,
};

use super::exclusion::TIMEOUT;
use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn};

/// An item with the value `number`. loom fails a read of it that is not ordered after its creation.
pub fn parcel(number: usize) -> Tally {
    let tally = Tally::default();
    (0..number).for_each(|_| tally.add());
    tally
}

#[test]
fn a_counter_slot_passes_between_threads_with_its_count() {
    check(THREE_THREADS, || {
        let counter = Rc::new(SloppyCounter::with_threshold(3));
        let adders = [1, 2].map(|amount| spawn(&counter, move |counter| counter.add(amount)));
        adders.into_iter().for_each(|adder| adder.join());
        assert_eq!(counter.sum(), 3);
    });
}

#[test]
fn a_counter_loses_no_add_while_it_spreads() {
    check(TWO_THREADS, || {
        let counter = Rc::new(SloppyCounter::with_threshold(3));
        counter.add(2);
        // Under loom, two adds in a row make the counter switch to thread slots.
        let other = spawn(&counter, |counter| (0..3).for_each(|_| counter.add(1)));
        (0..2).for_each(|_| counter.add(2));
        other.join();
        assert!(counter.sum() == 9 && counter.get() >= 9 - 2 * 2);
    });
}

#[test]
fn a_list_keeps_an_insertion_beside_a_node_that_is_unlinked() {
    check(TWO_THREADS, || {
        let mut list = CoupledList::with_run_length(1);
        list.extend([1, 3]);
        let list = Rc::new(list);
        let remover = spawn(&list, |list| list.remove(&1));
        assert!(list.insert(2) && remover.join());
        assert_eq!(format!("{list:?} {}", list.len()), "{2, 3} 2");
    });
}

#[test]
fn the_two_lock_queue_publishes_items_and_blocks_in_order() {
    check(TWO_THREADS, || {
        let queue = Rc::new(TwoLockQueue::new());
        let producer = spawn(&queue, |queue| (1..=2).for_each(|number| queue.push(parcel(number))));
        let mut seen: Vec<_> = (0..2).filter_map(|_| Some(queue.pop()?.get())).collect();
        producer.join();
        seen.extend(std::iter::from_fn(|| Some(queue.pop()?.get())));
        assert_eq!(seen, [1, 2]);
    });
}

#[test]
fn the_two_lock_queues_length_never_falls_below_zero() {
    check(THREE_THREADS, || {
        let queue = Rc::new(TwoLockQueue::new());
        let watcher = spawn(&queue, TwoLockQueue::len);
        let producer = spawn(&queue, |queue| queue.push(()));
        let consumer = spawn(&queue, TwoLockQueue::pop);
        assert!(watcher.join() <= 1);
        producer.join();
        assert_ne!(consumer.join(), queue.pop());
    });
}

#[test]
fn a_bounded_queue_of_one_passes_two_items_in_order() {
    check(TWO_THREADS, || {
        let queue = Rc::new(BoundedQueue::new(1));
        let producer =
            spawn(&queue, |queue| (1..=2).all(|number| queue.push(parcel(number)).is_ok()));
        assert_eq!([(); 2].map(|()| queue.pop().unwrap().get()), [1, 2]);
        assert!(producer.join());
    });
}

#[test]
fn a_push_that_times_out_or_is_closed_has_its_item_and_the_queue_does_not() {
    check(TWO_THREADS, || {
        let queue = Rc::new(BoundedQueue::from_iter([1]));
        let producer = spawn(&queue, |queue| queue.try_push_for(2, TIMEOUT).is_ok());
        assert_eq!(queue.pop(), Some(1));
        queue.close();
        assert_eq!(queue.pop().is_some(), producer.join());
    });
}

#[test]
fn a_pop_that_times_out_leaves_the_item() {
    check(TWO_THREADS, || {
        let queue = Rc::new(BoundedQueue::new(1));
        let consumer = spawn(&queue, |queue| queue.try_pop_for(TIMEOUT).is_ok());
        queue.push(()).unwrap();
        assert_ne!(consumer.join(), queue.try_pop().is_ok());
    });
}

#[test]
fn close_wakes_a_consumer() {
    check(TWO_THREADS, || {
        let queue = Rc::new(BoundedQueue::<()>::new(1));
        let consumer = spawn(&queue, BoundedQueue::pop);
        queue.close();
        assert_eq!(consumer.join(), None);
    });
}

#[test]
fn a_push_that_races_close_reaches_the_waiting_consumer_or_is_refused() {
    check(THREE_THREADS, || {
        let queue = Rc::new(BoundedQueue::new(1));
        let producer = spawn(&queue, |queue| queue.push(()).is_ok());
        let consumer = spawn(&queue, BoundedQueue::pop);
        queue.close();
        assert_eq!(producer.join(), consumer.join().is_some());
    });
}

#[test]
fn close_wakes_a_producer() {
    check(TWO_THREADS, || {
        let queue = Rc::new(BoundedQueue::from_iter([1]));
        let producer = spawn(&queue, |queue| queue.push(2).is_ok());
        queue.close();
        assert!(!producer.join());
    });
}

#[test]
fn a_try_behind_a_waiting_consumer_takes_the_item_or_leaves_it_to_that_one() {
    check(TWO_THREADS, || {
        let queue = Rc::new(BoundedQueue::new(1));
        let consumer = spawn(&queue, BoundedQueue::pop);
        assert_eq!(queue.try_pop(), Err(PopError::Empty));
        queue.push(()).unwrap();
        let tried = queue.try_pop().ok();
        queue.close();
        assert_ne!(consumer.join(), tried);
    });
}

#[test]
fn a_timed_push_behind_a_waiting_producer_finds_the_queue_full_and_then_closed() {
    check(TWO_THREADS, || {
        let queue = Rc::new(BoundedQueue::from_iter([1]));
        let producer = spawn(&queue, |queue| queue.push(2));
        assert_eq!(queue.try_push_for(3, TIMEOUT), Err(PushError::Full(3)));
        queue.close();
        assert_eq!(queue.try_push(4), Err(PushError::Closed(4)));
        assert_eq!(producer.join(), Err(PushError::Closed(2)));
    });
}
