//! rusty_pool, whose workers share the receiver of one unbounded channel.

use std::{
    sync::{
        Arc,
        atomic::{
            AtomicU64,
            Ordering::{Acquire, Relaxed},
            fence,
        },
    },
    thread,
    time::Duration,
};

use rusty_pool::ThreadPool;

use crate::{
    meter::{Cost, Pace, Share, measure},
    workers::job,
};

fn pool(workers: usize) -> ThreadPool {
    let pool = ThreadPool::new(workers, workers, Duration::from_secs(60));
    pool.start_core_threads();
    pool
}

pub fn flood(share: Share) -> Cost {
    submit(share, Pace::FlatOut)
}

pub fn paced(share: Share) -> Cost {
    submit(share, Pace::Trickle)
}

/// One thread queues all the jobs, and then shuts the pool down, which finishes them.
fn submit(share: Share, pace: Pace) -> Cost {
    let pool = pool(share.width as usize);
    let total = Arc::new(AtomicU64::new(0));
    measure(share.checksum(), || {
        for number in 0..share.total() {
            pace.wait();
            let total = Arc::clone(&total);
            pool.execute(move || {
                total.fetch_add(job(number % share.each), Relaxed);
            });
        }
        pool.shutdown_join();
        // The pool counts a worker as idle for a moment after it has taken a job, so its join can end early.
        while Arc::strong_count(&total) > 1 {
            thread::yield_now();
        }
        fence(Acquire);
        total.load(Relaxed)
    })
}

/// Each thread waits for one job's result before it queues the next.
pub fn round_trips(share: Share) -> Cost {
    let pool = pool(4);
    let round_trip = |number| pool.evaluate(move || job(number)).await_complete();
    share.on_threads(share.checksum(), |_| (0..share.each).map(round_trip).sum())
}
