//! Three classic locks made of loads and stores alone. They are for study: `Mutex` is faster, takes
//! any number of threads, and sleeps.
//!
//! `cargo loom examples` checks each, and shows that each fails without the fence in `memory.rs`.

mod dekker;
mod lamport;
mod lock;
mod memory;
mod peterson;

/// The models put their own in its place.
mod sync {
    pub use std::sync::atomic::{AtomicUsize, fence};
    pub use std::thread::yield_now;
}

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use lock::Lock;

const VISITS: usize = 2_000;

fn exercise<L: Lock + Sync>(name: &str) {
    let (lock, count) = (&L::default(), &AtomicUsize::new(0));
    thread::scope(|scope| {
        for me in 0..L::THREADS {
            scope.spawn(move || {
                for _ in 0..VISITS {
                    lock.lock(me);
                    // In two steps, so that two holders at once would lose a visit.
                    count.store(count.load(Relaxed) + 1, Relaxed);
                    lock.unlock(me);
                }
            });
        }
    });
    assert_eq!(count.load(Relaxed), L::THREADS * VISITS);
    println!("{name}: {} threads lost no visit", L::THREADS);
}

fn main() {
    exercise::<peterson::Peterson>("Peterson");
    exercise::<dekker::Dekker>("Dekker");
    exercise::<lamport::Lamport<3>>("Lamport");
}

#[test]
fn no_lock_loses_a_visit() {
    main();
}
