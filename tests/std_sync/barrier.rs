use super::sync::Barrier;
use super::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use crate::support::{on_threads, watched};

#[test]
fn each_round_waits_for_all_and_has_one_leader() {
    static BARRIER: Barrier = Barrier::new(3);
    watched(|| {
        let (arrivals, leaders) = (AtomicUsize::new(0), AtomicUsize::new(0));
        on_threads(3, |_| {
            for round in 1..=200 {
                arrivals.fetch_add(1, Relaxed);
                leaders.fetch_add(BARRIER.wait().is_leader().into(), Relaxed);
                assert!(arrivals.load(Relaxed) >= 3 * round);
            }
        });
        assert_eq!(leaders.into_inner(), 200);
    });
}

#[test]
fn nobody_waits_at_a_barrier_for_one_or_none() {
    for barrier in [Barrier::new(0), Barrier::new(1)] {
        let printed = format!("{barrier:?} {:?}", barrier.wait());
        assert_eq!(printed, "Barrier { .. } BarrierWaitResult { is_leader: true }");
    }
}
