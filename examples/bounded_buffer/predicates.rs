//! Each thread says what it waits for, and there is no notify to forget.

use std::collections::VecDeque;

use sync_kit::Monitor;

use super::{Buffer, CAPACITY};

pub struct Queue<T>(Monitor<VecDeque<T>>);

impl<T: Send> Buffer<T> for Queue<T> {
    fn new() -> Self {
        Self(Monitor::new(VecDeque::new()))
    }

    fn put(&self, item: T) {
        self.0.enter_when(|items| items.len() < CAPACITY).push_back(item);
    }

    fn take(&self) -> T {
        self.0.enter_when(|items| !items.is_empty()).pop_front().expect("the predicate holds")
    }
}
