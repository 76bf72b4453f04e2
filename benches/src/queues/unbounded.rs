//! The queues that never wait, and the one way of waiting that they are all given.

use std::{
    collections::VecDeque,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use crossbeam_queue::SegQueue;
use crossbeam_utils::{Backoff, CachePadded};
use parking_lot::Mutex;
use sync_kit::collections::TwoLockQueue;

use super::pipe::Pipe;

/// Only multiples of this are counted, so that the count is not what the threads contend for.
const BATCH: u64 = 256;
const MOST_BATCHES: usize = 64;

/// A queue that is never full.
pub trait Unbounded: Default + Sync {
    fn put(&self, item: u64);

    fn poll(&self) -> Option<u64>;
}

/// For a queue that has `push` and `pop`.
macro_rules! unbounded {
    ($type:ty) => {
        impl Unbounded for $type {
            #[inline]
            fn put(&self, item: u64) {
                self.push(item);
            }

            #[inline]
            fn poll(&self) -> Option<u64> {
                self.pop()
            }
        }
    };
}

unbounded!(TwoLockQueue<u64>);
unbounded!(SegQueue<u64>);

impl Unbounded for Mutex<VecDeque<u64>> {
    #[inline]
    fn put(&self, item: u64) {
        self.lock().push_back(item);
    }

    #[inline]
    fn poll(&self) -> Option<u64> {
        self.lock().pop_front()
    }
}

/// Keeps the backlog of `Q` small, provided that each producer sends consecutive numbers.
#[derive(Default)]
pub struct Throttled<Q> {
    queue: CachePadded<Q>,
    batches: CachePadded<AtomicUsize>,
}

impl<Q: Unbounded> Pipe for Throttled<Q> {
    #[inline]
    fn send(&self, item: u64) {
        if item.is_multiple_of(BATCH) {
            wait_for(|| (self.batches.load(Relaxed) < MOST_BATCHES).then_some(()));
            self.batches.fetch_add(1, Relaxed);
        }
        self.queue.put(item);
    }

    #[inline]
    fn receive(&self) -> u64 {
        let item = wait_for(|| self.queue.poll());
        if item.is_multiple_of(BATCH) {
            self.batches.fetch_sub(1, Relaxed);
        }
        item
    }
}

#[inline]
fn wait_for<T>(attempt: impl Fn() -> Option<T>) -> T {
    let backoff = Backoff::new();
    loop {
        match attempt() {
            Some(found) => return found,
            None => backoff.snooze(),
        }
    }
}
