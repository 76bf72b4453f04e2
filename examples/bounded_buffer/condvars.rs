//! A notify is a hint: another thread may get in before the waiter does, so each wait is a loop.

use std::collections::VecDeque;

use sync_kit::{Condvar, Mutex};

use super::{Buffer, CAPACITY};

pub struct Queue<T> {
    items: Mutex<VecDeque<T>>,
    has_room: Condvar,
    has_item: Condvar,
}

impl<T: Send> Buffer<T> for Queue<T> {
    fn new() -> Self {
        Self { items: Mutex::default(), has_room: Condvar::new(), has_item: Condvar::new() }
    }

    fn put(&self, item: T) {
        let mut items = self.items.lock();
        while items.len() == CAPACITY {
            self.has_room.wait(&mut items);
        }
        items.push_back(item);
        self.has_item.notify_one();
    }

    fn take(&self) -> T {
        let mut items = self.items.lock();
        while items.is_empty() {
            self.has_item.wait(&mut items);
        }
        self.has_room.notify_one();
        items.pop_front().expect("the loop ended on an item")
    }
}
