//! Prints the nanoseconds of one lock and unlock, of one read, and of two nested locks.

use std::hint::black_box;
use std::time::Instant;

use sync_kit::{Mutex, RwLock};

const CALLS: u64 = 2_000_000;

fn time(call: impl Fn()) -> f64 {
    call();
    let start = Instant::now();
    (0..CALLS).for_each(|_| call());
    start.elapsed().as_nanos() as f64 / CALLS as f64
}

fn main() {
    let (outer, inner, lock) = (Mutex::new(0), Mutex::new(0), RwLock::new(1));
    let one = time(|| *black_box(&outer).lock() += 1);
    let read = time(|| assert_eq!(*black_box(&lock).read(), 1));
    let nested = time(|| {
        let _outer = black_box(&outer).lock();
        *black_box(&inner).lock() += 1;
    });
    assert_eq!([outer, inner].map(Mutex::into_inner), [CALLS + 1; 2]);
    println!("{one} {read} {nested}");
}
