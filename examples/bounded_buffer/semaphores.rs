//! One semaphore counts the empty slots and one the full. Each side turns one kind into the other.
//!
//! The permit comes before the lock: a thread that waited with the lock held would shut out the
//! very thread that it waits for.

use std::collections::VecDeque;

use sync_kit::{Mutex, Semaphore};

use super::{Buffer, CAPACITY};

pub struct Queue<T> {
    items: Mutex<VecDeque<T>>,
    empty: Semaphore,
    full: Semaphore,
}

impl<T: Send> Buffer<T> for Queue<T> {
    fn new() -> Self {
        Self { items: Mutex::default(), empty: Semaphore::new(CAPACITY), full: Semaphore::new(0) }
    }

    fn put(&self, item: T) {
        self.empty.acquire().forget();
        self.items.lock().push_back(item);
        self.full.add_permits(1);
    }

    fn take(&self) -> T {
        self.full.acquire().forget();
        let item = self.items.lock().pop_front().expect("a permit stands for an item");
        self.empty.add_permits(1);
        item
    }
}
