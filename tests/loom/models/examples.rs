//! The examples' own code, as it is and with the mistakes that its comments warn of.

#[path = "../../../examples/load_store_locks/dekker.rs"]
mod dekker;
#[path = "../../../examples/load_store_locks/lamport.rs"]
mod lamport;
#[path = "../../../examples/load_store_locks/lock.rs"]
mod lock;
#[path = "../../../examples/load_store_locks/memory.rs"]
mod memory;
#[path = "../../../examples/load_store_locks/peterson.rs"]
mod peterson;
#[path = "../../../examples/memory_pool/pool.rs"]
mod pool;

use std::cell::Cell;
use std::rc::Rc;

use super::harness::{Search, THREE_THREADS, TWO_THREADS, Tally, check, spawn};
use dekker::Dekker;
use lamport::Lamport;
use lock::Lock;
use peterson::Peterson;
use pool::Pool;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mistake {
    NoFence,
    NotifyOne,
}

thread_local! {
    /// All of a model's threads are coroutines on its test's OS thread, so they share this.
    static MISTAKE: Cell<Option<Mistake>> = const { Cell::new(None) };
}

/// What the examples build on, with the [`MISTAKE`] planted.
mod sync {
    use std::sync::atomic::Ordering;

    pub use sync_kit::Mutex;
    use sync_kit::MutexGuard;
    pub use sync_raw::internal::sys::{atomic::AtomicUsize, yield_now};

    use super::{MISTAKE, Mistake};

    pub fn fence(order: Ordering) {
        if MISTAKE.get() != Some(Mistake::NoFence) {
            sync_raw::internal::sys::atomic::fence(order);
        }
    }

    pub struct Condvar(sync_kit::Condvar);

    impl Condvar {
        pub fn new() -> Self {
            Self(sync_kit::Condvar::new())
        }

        pub fn wait<T>(&self, guard: &mut MutexGuard<'_, T>) {
            self.0.wait(guard);
        }

        pub fn notify_all(&self) {
            if MISTAKE.get() == Some(Mistake::NotifyOne) {
                self.0.notify_one();
            } else {
                self.0.notify_all();
            }
        }
    }
}

fn excludes<L: Lock + 'static>(bound: Search, visits: usize, mistake: Option<Mistake>) {
    MISTAKE.set(mistake);
    check(bound, move || {
        let shared = Rc::new((L::default(), Tally::default()));
        let visit = move |(lock, tally): &(L, Tally), me| {
            for _ in 0..visits {
                lock.lock(me);
                tally.add();
                lock.unlock(me);
            }
        };
        let others: Vec<_> =
            (1..L::THREADS).map(|me| spawn(&shared, move |shared| visit(shared, me))).collect();
        visit(&shared, 0);
        others.into_iter().for_each(|other| other.join());
        assert_eq!(shared.1.get(), L::THREADS * visits);
    });
}

macro_rules! load_store_models {
    ($($module:ident: $lock:ty;)*) => {$(
        mod $module {
            use super::*;

            #[test]
            fn admits_one_thread_at_a_time() {
                excludes::<$lock>(TWO_THREADS, 2, None);
            }

            #[test]
            #[should_panic(expected = "Causality violation")]
            fn admits_two_without_the_fence() {
                excludes::<$lock>(TWO_THREADS, 1, Some(Mistake::NoFence));
            }
        }
    )*};
}

load_store_models! {
    petersons_lock: Peterson;
    dekkers_lock: Dekker;
    lamports_lock: Lamport<2>;
}

#[test]
fn lamports_lock_admits_one_of_three_threads_at_a_time() {
    excludes::<Lamport<3>>(THREE_THREADS, 1, None);
}

fn free_50_bytes_for_requests_of_100_and_10(mistake: Option<Mistake>) {
    MISTAKE.set(mistake);
    check(THREE_THREADS, || {
        let pool = Rc::new(Pool::new(0));
        let [large, small] = [100, 10].map(|bytes| spawn(&pool, move |pool| pool.allocate(bytes)));
        pool.free(50);
        small.join();
        assert_eq!(pool.available(), 40);
        pool.free(60);
        large.join();
    });
}

#[test]
fn the_pool_serves_the_request_that_fits() {
    free_50_bytes_for_requests_of_100_and_10(None);
}

#[test]
#[should_panic(expected = "deadlock")]
fn the_pool_can_hang_with_notify_one() {
    free_50_bytes_for_requests_of_100_and_10(Some(Mistake::NotifyOne));
}
