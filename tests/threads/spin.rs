/// Only Linux tells how much CPU time a thread has used.
#[cfg(target_os = "linux")]
fn waiters_are_served_in_order_of_arrival<R: crate::exclusion::Lock>() {
    use std::{thread, time::Duration};

    use crate::support::{kernel, spawn_until};

    let order = lock_api::Mutex::<R, _>::new(Vec::new());
    thread::scope(|scope| {
        let held = order.lock();
        for index in 0..6 {
            let order = &order;
            // A thread that has burnt a clock tick is waiting, as it has nothing else to do.
            let is_spinning = |thread| kernel::cpu_time(thread) > Duration::ZERO;
            spawn_until(scope, is_spinning, move || order.lock().push(index));
        }
        drop(held);
        order.lock().push(6);
    });
    assert_eq!(order.into_inner(), [0, 1, 2, 3, 4, 5, 6]);
}

macro_rules! fifo_lock_tests {
    ($raw:ty) => {
        crate::exclusion::lock_tests!($raw);

        #[cfg(target_os = "linux")]
        #[test]
        fn waiters_are_served_in_order_of_arrival() {
            crate::support::watched(super::waiters_are_served_in_order_of_arrival::<$raw>);
        }
    };
}

mod tas {
    crate::exclusion::lock_tests!(sync_kit::spin::RawTasMutex);
}

mod ttas {
    crate::exclusion::lock_tests!(sync_kit::spin::RawTtasMutex);
}

mod ticket {
    fifo_lock_tests!(sync_kit::spin::RawTicketMutex);
}

mod mcs {
    fifo_lock_tests!(sync_kit::spin::RawMcsMutex);
}
