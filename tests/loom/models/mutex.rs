use sync_kit::RawMutex;
use sync_raw::internal::sys::model::Variant;

use super::exclusion::{add, assert_settled, new_lock};
use super::harness::{THREE_THREADS, check, spawn};

super::exclusion::sleeping_lock_models!(sync_kit::RawMutex);

#[test]
fn the_unlocks_that_a_spinner_has_counted_lose_no_waiter() {
    check(THREE_THREADS, || {
        let _spin = Variant::OneSpin.choose();
        let mutex = new_lock::<RawMutex>();
        let others = [spawn(&mutex, add), spawn(&mutex, add)];
        add(&mutex);
        others.into_iter().for_each(|other| other.join());
        assert_settled(&mutex, 3);
    });
}
