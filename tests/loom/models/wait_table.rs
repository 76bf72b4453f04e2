//! Models of one bucket of the portable back end's wait table. The bucket must behave as the
//! modelled futex does, since all other models run on that futex.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use sync_raw::internal::sys::atomic::AtomicU32;
use sync_raw::internal::sys::bucket::Bucket;
use sync_raw::internal::sys::{self, Waited};

use super::exclusion::TIMEOUT;
use super::harness::{THREE_THREADS_DEEP, TWO_THREADS, check, spawn};

const SHUT: u32 = 0;
const OPEN: u32 = 1;

/// Two words that share a bucket. Their indices stand for their addresses.
struct Gates<const SEATS: usize> {
    bucket: Bucket<SEATS>,
    words: [AtomicU32; 2],
}

impl<const SEATS: usize> Gates<SEATS> {
    fn new() -> Rc<Self> {
        Rc::new(Self { bucket: Bucket::new(), words: [SHUT; 2].map(AtomicU32::new) })
    }

    fn wait(&self, gate: usize, deadline: Option<Instant>) -> Waited {
        self.bucket.wait(gate, || self.words[gate].load(Relaxed) == SHUT, deadline, &mut None)
    }

    fn open(&self, gate: usize, at_most: usize) -> usize {
        self.words[gate].store(OPEN, Relaxed);
        self.bucket.wake(gate, at_most)
    }

    /// Sleeps until a wake, whatever the word holds. It calls `has_come` first, under the bucket's
    /// lock.
    fn sleep(&self, has_come: impl Fn()) -> Waited {
        let is_unchanged = || {
            has_come();
            true
        };
        self.bucket.wait(0, is_unchanged, None, &mut None)
    }

    fn is_empty(&self) -> bool {
        [0, 1].map(|gate| self.bucket.wake(gate, usize::MAX)) == [0, 0]
    }
}

fn count_woken<const N: usize>(results: [Waited; N]) -> usize {
    results.into_iter().filter(|&waited| waited == Waited::Woken).count()
}

fn no_wake_is_lost<const SEATS: usize>() {
    check(TWO_THREADS, || {
        let gates = Gates::<SEATS>::new();
        let sleeper = spawn(&gates, |gates| gates.wait(0, None));
        assert_eq!(gates.open(0, 1), count_woken([sleeper.join()]));
        assert!(gates.is_empty());
    });
}

#[test]
fn no_wake_is_lost_in_a_seat() {
    no_wake_is_lost::<1>();
}

#[test]
fn no_wake_is_lost_or_outlives_a_condvar_on_the_stack() {
    no_wake_is_lost::<0>();
}

#[test]
fn a_wake_for_all_reaches_the_seated_and_the_rest() {
    check(THREE_THREADS_DEEP, || {
        let gates = Gates::<1>::new();
        let sleepers = [(); 2].map(|()| spawn(&gates, |gates| gates.wait(0, None)));
        assert_eq!(gates.open(0, usize::MAX), count_woken(sleepers.map(|one| one.join())));
        assert!(gates.is_empty());
    });
}

#[test]
fn a_wake_passes_over_other_addresses() {
    check(THREE_THREADS_DEEP, || {
        let gates = Gates::<2>::new();
        let sleepers = [0, 1].map(|gate| spawn(&gates, move |gates| gates.wait(gate, None)));
        for (gate, sleeper) in sleepers.into_iter().enumerate().rev() {
            assert_eq!(gates.open(gate, 1), count_woken([sleeper.join()]));
        }
    });
}

#[test]
fn a_timeout_uses_up_no_wake_and_leaves_the_list_whole() {
    check(THREE_THREADS_DEEP, || {
        let gates = Gates::<1>::new();
        let hasty = spawn(&gates, |gates| gates.wait(0, Some(sys::now() + TIMEOUT)));
        let patient = spawn(&gates, |gates| gates.wait(0, None));
        let first = gates.open(0, 1);
        let hasty = hasty.join();
        let second = if hasty == Waited::Woken { gates.bucket.wake(0, 1) } else { 0 };
        assert_eq!(first + second, count_woken([hasty, patient.join()]));
        assert!(gates.is_empty());
    });
}

#[test]
fn a_late_notify_neither_wakes_the_next_in_its_seat_nor_costs_it_its_own() {
    check(TWO_THREADS, || {
        let gates = Gates::<1>::new();
        let sleeper =
            spawn(&gates, |gates| [gates.wait(0, Some(sys::now() + TIMEOUT)), gates.wait(1, None)]);
        let found = [gates.open(0, 1), gates.open(1, 1)];
        assert_eq!(found, sleeper.join().map(|waited| count_woken([waited])));
    });
}

#[test]
fn the_oldest_sleeper_is_woken_first() {
    check(THREE_THREADS_DEEP, || {
        let (gates, order) = (Gates::<1>::new(), Rc::new(RefCell::new(Vec::new())));
        let mut sleepers = [0, 1].map(|index| {
            let order = Rc::clone(&order);
            Some(spawn(&gates, move |gates| gates.sleep(|| order.borrow_mut().push(index))))
        });
        while !order.borrow().contains(&0) || !order.borrow().contains(&1) {
            loom::thread::yield_now();
        }
        let first = order.borrow()[0];
        for index in [first, 1 - first] {
            assert_eq!(gates.bucket.wake(0, 1), 1);
            assert_eq!(sleepers[index].take().unwrap().join(), Waited::Woken);
        }
    });
}

/// Runs `model` only under the plans in which a sleeper's re-check timer fires.
fn with_periodic_checks(model: fn()) {
    check(TWO_THREADS, move || sys::needs_rechecks().then(model).unwrap_or_default());
}

#[test]
fn a_periodic_check_makes_up_for_a_wake_that_went_to_another_table() {
    with_periodic_checks(|| {
        let gates = Gates::<1>::new();
        let sleeper = spawn(&gates, |gates| gates.wait(0, None));
        gates.words[0].store(OPEN, Relaxed);
        assert_eq!(sleeper.join(), Waited::Interrupted);
        assert!(gates.is_empty());
    });
}

#[test]
fn a_periodic_check_makes_up_for_a_wake_that_could_not_wait() {
    with_periodic_checks(|| {
        let gates = Gates::<1>::new();
        let sleeper = spawn(&gates, |gates| gates.wait(0, None));
        gates.words[0].store(OPEN, Relaxed);
        assert_eq!(gates.bucket.wake_without_waiting(0, 1), count_woken([sleeper.join()]));
    });
}
