//! A budget of bytes, whose users wait until there are enough.

use super::sync::{Condvar, Mutex};

pub struct Pool {
    available: Mutex<usize>,
    grew: Condvar,
}

impl Pool {
    pub fn new(bytes: usize) -> Self {
        Self { available: Mutex::new(bytes), grew: Condvar::new() }
    }

    pub fn available(&self) -> usize {
        *self.available.lock()
    }

    pub fn allocate(&self, bytes: usize) {
        let mut available = self.available.lock();
        while *available < bytes {
            self.grew.wait(&mut available);
        }
        *available -= bytes;
    }

    pub fn free(&self, bytes: usize) {
        *self.available.lock() += bytes;
        // `notify_one` might pick a waiter that wants more than there is. It would go back to
        // sleep, and one that could be served would never hear.
        self.grew.notify_all();
    }
}
