//! The memory that the textbooks assume, in which all threads see all accesses in one order.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use super::sync::{AtomicUsize, fence, yield_now};

/// A shared number, at first zero.
pub struct Register(AtomicUsize);

impl Default for Register {
    fn default() -> Self {
        Self(AtomicUsize::new(0))
    }
}

impl Register {
    pub fn get(&self) -> usize {
        self.0.load(Acquire)
    }

    pub fn set(&self, value: usize) {
        self.0.store(value, Release);
        // Each lock says "I am here" and then looks for others. Even x86 lets that load overtake
        // the store, so without a fence two threads can each see nobody, and both go in.
        fence(SeqCst);
    }
}

/// A shared truth value, at first false.
#[derive(Default)]
pub struct Flag(Register);

impl Flag {
    pub fn get(&self) -> bool {
        self.0.get() != 0
    }

    pub fn set(&self, value: bool) {
        self.0.set(value.into());
    }
}

pub fn wait_until(condition: impl Fn() -> bool) {
    while !condition() {
        yield_now();
    }
}
