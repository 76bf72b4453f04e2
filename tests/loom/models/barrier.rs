use std::rc::Rc;

use sync_kit::Barrier;

use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn};

#[test]
fn each_of_two_rounds_publishes_the_work_before_it() {
    check(TWO_THREADS, || {
        let shared = Rc::new((Barrier::new(2), [Tally::default(), Tally::default()]));
        let take_part = |(barrier, tallies): &(Barrier, [Tally; 2]), own: usize| {
            tallies[own].add();
            let first = barrier.wait().is_leader();
            tallies[1 - own].add();
            let second = barrier.wait().is_leader();
            assert_eq!(tallies[own].get(), 2);
            [first, second]
        };
        let other = spawn(&shared, move |shared| take_part(shared, 1));
        assert_eq!(take_part(&shared, 0).map(|led| !led), other.join());
    });
}

#[test]
fn the_last_of_three_wakes_both_others() {
    check(THREE_THREADS, || {
        let barrier = Rc::new(Barrier::new(3));
        let lead = |barrier: &Barrier| usize::from(barrier.wait().is_leader());
        let [a, b] = [spawn(&barrier, lead), spawn(&barrier, lead)];
        assert_eq!(lead(&barrier) + a.join() + b.join(), 1);
    });
}
