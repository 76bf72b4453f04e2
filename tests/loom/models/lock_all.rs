use std::rc::Rc;

use sync_kit::{Mutex, lock_all};

use super::harness::{TWO_THREADS, Tally, check, spawn};

#[test]
fn opposite_orders_do_not_deadlock() {
    check(TWO_THREADS, || {
        let pair = Rc::<[Mutex<Tally>; 2]>::default();
        let other = spawn(&pair, |[a, b]| lock_all([b, a]).iter().for_each(|tally| tally.add()));
        let (a, b) = lock_all((&pair[0], &pair[1]));
        assert_eq!(a.get(), b.get());
        drop((a, b));
        other.join();
    });
}
