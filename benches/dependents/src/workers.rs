//! Pools of threads, which are given short jobs from outside.

use std::{
    hint::black_box,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use futures_lite::future::block_on;

use crate::meter::{Cost, Share, measure};

/// Returns `number`, after a few hundred nanoseconds.
pub fn job(number: u64) -> u64 {
    black_box((0..200).fold(number, |state, _| black_box(state.wrapping_mul(31) ^ 7)));
    number
}

/// One thread queues all the jobs, and then joins the pool.
pub fn threadpool(share: Share) -> Cost {
    in_batches(share, usize::MAX)
}

/// The workers go idle after every eight jobs.
pub fn threadpool_batches(share: Share) -> Cost {
    in_batches(share, 8)
}

fn in_batches(share: Share, length: usize) -> Cost {
    let pool = threadpool::ThreadPool::new(share.width as usize);
    let total = Arc::new(AtomicU64::new(0));
    measure(share.checksum(), || {
        for first in (0..share.total()).step_by(length) {
            for number in (first..share.total()).take(length) {
                let total = Arc::clone(&total);
                pool.execute(move || {
                    total.fetch_add(job(number % share.each), Relaxed);
                });
            }
            pool.join();
        }
        total.load(Relaxed)
    })
}

/// A thread that is not one of rayon's hands the pair over, and waits on a condvar.
pub fn rayon(share: Share) -> Cost {
    let split = |number: u64| {
        let (half, rest) = rayon_core::join(|| job(number / 2), || job(number - number / 2));
        half + rest
    };
    // Starts the pool.
    split(0);
    share.on_threads(share.checksum(), |_| (0..share.each).map(split).sum())
}

/// Round trips through the pool behind smol's and async-std's files.
pub fn blocking(share: Share) -> Cost {
    let round_trip = |number| block_on(blocking::unblock(move || job(number)));
    share.on_threads(share.checksum(), |_| (0..share.each).map(round_trip).sum())
}
