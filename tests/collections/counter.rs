use std::cell::RefCell;
use std::thread;

use crossbeam_utils::CachePadded;
use sync_kit::Barrier;
use sync_kit::collections::SloppyCounter;

use crate::costs::allocated_by;
use crate::probes::OnDrop;
use crate::support::{on_threads, panic_message, watched};

#[test]
fn more_threads_than_slots_lose_nothing() {
    watched(|| {
        let (counter, all_there) = (SloppyCounter::new(), Barrier::new(300));
        on_threads(300, |_| {
            (0..100).for_each(|_| counter.add(3));
            all_there.wait();
            counter.add(-1);
        });
        assert_eq!(counter.sum(), 300 * 299);
    });
}

#[test]
fn short_lived_threads_reuse_slots_and_their_destructors_count() {
    watched(|| {
        static COUNTER: SloppyCounter = SloppyCounter::with_threshold(i64::MAX);
        thread_local!(static BEFORE: RefCell<Option<OnDrop>> = const { RefCell::new(None) });
        thread_local!(static AFTER: RefCell<Option<OnDrop>> = const { RefCell::new(None) });
        let add_on_exit = || Some(OnDrop(Box::new(|| COUNTER.add(1))));
        // A long run from a second thread gives every thread a slot.
        COUNTER.add(0);
        thread::spawn(|| (0..20_000).for_each(|_| COUNTER.add(0))).join().unwrap();
        for _ in 0..2_000 {
            let work = move || {
                BEFORE.set(add_on_exit());
                COUNTER.add(1_000_000);
                AFTER.set(add_on_exit());
            };
            thread::spawn(work).join().unwrap();
        }
        assert_eq!(COUNTER.sum(), 2_000 * 1_000_002);
        // Only a thread without a slot adds to the global count. Another test may hog them for a while.
        assert!(COUNTER.get() < 1_900 * 1_000_000);
    });
}

#[test]
fn a_table_of_counters_that_threads_use_in_turn_takes_64_bytes_each() {
    assert_eq!(size_of::<SloppyCounter>(), 64);
    let table: Vec<_> = (0..1_000).map(|_| SloppyCounter::new()).collect();
    let count = || {
        SloppyCounter::new().add(1);
        allocated_by(|| table.iter().for_each(|counter| (0..100).for_each(|_| counter.add(1))))
    };
    assert_eq!(count(), 0);
    (0..3).for_each(|_| assert_eq!(thread::scope(|scope| scope.spawn(count).join().unwrap()), 0));
    assert!(table.iter().all(|counter| counter.sum() == 400));
}

#[test]
fn a_second_thread_gets_a_slot_and_the_first_is_then_behind_by_less_than_the_threshold() {
    let counter = SloppyCounter::new();
    counter.add(1_000);
    let run = || allocated_by(|| (0..20_480).for_each(|_| counter.add(1)));
    let page = 32 * size_of::<CachePadded<i64>>();
    assert!(thread::scope(|scope| scope.spawn(run).join().unwrap()) >= page);
    for _ in 0..2_000 {
        counter.add(1);
        assert!(counter.sum() - counter.get() < 1_024);
    }
    assert_eq!(counter.sum(), 23_480);
}

#[test]
fn it_wraps_and_refuses_a_threshold_below_one() {
    let counter = SloppyCounter::new();
    [5, i64::MAX, i64::MIN, i64::MIN].into_iter().for_each(|amount| counter.add(amount));
    assert_eq!(counter.sum(), i64::MIN + 4);
    assert!(panic_message(|| SloppyCounter::with_threshold(0)).contains("at least 1"));
}
