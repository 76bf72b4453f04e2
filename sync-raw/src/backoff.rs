//! Waiting without the kernel, for a budget of time.
//!
//! Budgets are never counts of `pause` instructions, whose cost differs tenfold between CPUs.

use std::time::{Duration, Instant};

use crate::deadline::Deadline;
use crate::shim;

/// Permission to poll for a while. On one CPU, and under loom, it is spent from the start.
#[derive(Debug)]
pub struct Budget {
    now: Instant,
    end: Instant,
}

impl Budget {
    /// A budget that ends after `span` or at `deadline`, whichever comes first.
    #[inline]
    pub fn new(span: Duration, deadline: Deadline) -> Self {
        let now = shim::now();
        let end = if shim::polling_can_help(now) { deadline.cap(now + span) } else { now };
        Self { now, end }
    }

    #[inline]
    pub fn is_spent(&self) -> bool {
        self.now >= self.end
    }

    /// Busy-waits for `span`, or as much of it as is left, and for one `pause` at least. Returns
    /// false, without waiting, once the budget is spent.
    #[inline]
    pub fn pause(&mut self, span: Duration) -> bool {
        if self.is_spent() {
            return false;
        }
        let resume = self.end.min(self.now + span);
        loop {
            shim::spin_loop();
            self.now = shim::now();
            if self.now >= resume {
                return true;
            }
        }
    }

    /// Returns whether `is_done` came true before the budget was spent.
    #[inline]
    pub fn poll(&mut self, mut is_done: impl FnMut() -> bool) -> bool {
        while self.pause(Duration::ZERO) {
            if is_done() {
                return true;
            }
        }
        false
    }

    /// Like [`pause`](Self::pause), for a waiter that cannot sleep: once the budget is spent, it
    /// offers its CPU to other threads.
    #[inline]
    pub fn pause_or_yield(&mut self, span: Duration) {
        if !self.pause(span) {
            shim::yield_now();
        }
    }
}
