//! A covering condition: when waiters want different things, wake them all.
//!
//! `cargo loom examples` checks this pool, and shows that `notify_one` can hang it.

mod pool;

use std::{thread, time::Duration};

use pool::Pool;
// The models put their own in its place.
use sync_kit as sync;

fn main() {
    let pool = Pool::new(100);
    pool.allocate(100);
    thread::scope(|scope| {
        let [large, small] = [100, 10].map(|bytes| {
            let pool = &pool;
            let waiter = scope.spawn(move || pool.allocate(bytes));
            // Any order works, but the telling one has the large request first in line.
            thread::sleep(Duration::from_millis(10));
            waiter
        });
        pool.free(50);
        small.join().unwrap();
        assert!(!large.is_finished());
        assert_eq!(pool.available(), 40);
        println!("50 bytes served the request for 10, though the one for 100 came first");
        pool.free(60);
    });
    assert_eq!(pool.available(), 0);
}

#[test]
fn the_request_that_fits_is_served() {
    main();
}
