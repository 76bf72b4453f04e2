//! Parks one thread, and costs whoever unparks it only a load while none is parked.
//!
//! That thread makes a condition true with a plain store, so it can miss a waiter that is just falling
//! asleep. The waiter's [`Recheck`] covers that.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::unwind::abort_on_unwind;
use crate::wait::futex::{Futex, Recheck, Scope};
use crate::wait::{self, Deadline, times};
use crate::{const_fn, sys};

const QUIET: u32 = 0;
const WANTED: u32 = 1;

/// Any thread may unpark. A new wait may begin once the last one's callback has run.
#[derive(Debug)]
pub struct Parker(Futex);

impl Parker {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self(Futex::new(QUIET))
        }
    }

    /// Call after making the condition true. `callback` is that of [`park_until`](Self::park_until).
    #[inline]
    pub fn unpark(&self, callback: impl FnOnce()) {
        // Pairs with the light fence in `park_until`.
        sys::light_fence();
        if self.0.load(Relaxed) == WANTED {
            self.answer(callback);
        }
    }

    #[cold]
    fn answer(&self, callback: impl FnOnce()) {
        // Acquire pairs with the Release in `park_until`.
        if self.0.swap(QUIET, Acquire) == WANTED {
            abort_on_unwind(|| {
                callback();
                self.0.wake_all()
            });
        }
    }

    /// Waits for an unpark, `is_done` or the deadline. Either thread runs `callback`, once, so that
    /// it runs even if this thread cannot run.
    #[cold]
    pub fn park_until(
        &self,
        deadline: Deadline,
        is_done: impl Fn() -> bool,
        callback: impl FnOnce(),
    ) {
        self.0.swap(WANTED, Release);
        sys::light_fence();
        let mut recheck = Recheck::ARMED;
        wait::spin(times::LAST_SPIN, deadline, &is_done);
        while !is_done() && !deadline.has_passed() {
            abort_on_unwind(|| {
                let waited = recheck.wait(&self.0, WANTED, Scope::Process, deadline);
                waited.unwrap_or_else(|refused| refused.raise())
            });
            if self.0.load(Relaxed) == QUIET {
                return;
            }
        }
        self.answer(callback);
    }
}
