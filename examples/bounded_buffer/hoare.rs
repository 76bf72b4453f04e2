//! A signal passes the monitor straight to the waiter, so what was true then still is: `if` will do.

use std::collections::VecDeque;

use sync_kit::{Condition, Monitor};

use super::{Buffer, CAPACITY};

pub struct Queue<T> {
    items: Monitor<VecDeque<T>>,
    has_room: Condition,
    has_item: Condition,
}

impl<T: Send> Buffer<T> for Queue<T> {
    fn new() -> Self {
        let items = Monitor::new(VecDeque::new());
        Self { items, has_room: Condition::new(), has_item: Condition::new() }
    }

    fn put(&self, item: T) {
        let mut items = self.items.enter();
        if items.len() == CAPACITY {
            self.has_room.wait(&mut items);
        }
        assert!(items.len() < CAPACITY, "nobody got in after the signal");
        items.push_back(item);
        self.has_item.signal(&mut items);
    }

    fn take(&self) -> T {
        let mut items = self.items.enter();
        if items.is_empty() {
            self.has_item.wait(&mut items);
        }
        let item = items.pop_front().expect("nobody got in after the signal");
        self.has_room.signal(&mut items);
        item
    }
}
