use std::thread;

use sync_kit::FairMutex;

use crate::support::{spawn_sleeper, watched};

crate::exclusion::sleeping_lock_tests!(sync_kit::RawFairMutex);

#[test]
fn sleepers_are_served_in_order_and_before_the_thread_that_unlocked() {
    watched(|| {
        let order = FairMutex::new(Vec::new());
        thread::scope(|scope| {
            let held = order.lock();
            for index in 0..6 {
                let order = &order;
                spawn_sleeper(scope, move || order.lock().push(index));
            }
            drop(held);
            order.lock().push(6);
        });
        assert_eq!(order.into_inner(), [0, 1, 2, 3, 4, 5, 6]);
    });
}
