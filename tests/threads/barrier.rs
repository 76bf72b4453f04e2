use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sync_kit::Barrier;

use crate::support::{on_threads, watched};

#[test]
fn each_round_has_one_leader_and_nobody_runs_ahead() {
    watched(|| {
        let (barrier, arrivals, leaders) =
            (Barrier::new(5), AtomicUsize::new(0), AtomicUsize::new(0));
        on_threads(5, |_| {
            for round in 1..=2_000 {
                arrivals.fetch_add(1, Relaxed);
                leaders.fetch_add(barrier.wait().is_leader().into(), Relaxed);
                assert!((5 * round..5 * round + 5).contains(&arrivals.load(Relaxed)));
            }
        });
        assert_eq!(leaders.into_inner(), 2_000);
    });
}

#[test]
fn more_threads_than_parties_pass_in_full_rounds() {
    watched(|| {
        let (barrier, leaders) = (Barrier::new(3), AtomicUsize::new(0));
        on_threads(12, |_| _ = leaders.fetch_add(barrier.wait().is_leader().into(), Relaxed));
        assert_eq!(leaders.into_inner(), 4);
    });
}

#[test]
fn a_barrier_for_none_or_one_never_waits() {
    watched(|| {
        assert!(
            [0, 1]
                .map(Barrier::new)
                .iter()
                .all(|barrier| barrier.wait().is_leader() && barrier.wait().is_leader())
        );
    });
}
