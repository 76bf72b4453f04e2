//! Wakes one known waiter, at the cost of a load when it is not asleep.
//!
//! The ringer makes a condition true with a plain store, so it can miss a waiter that is just falling
//! asleep. The waiter is a [`Lookout`].

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::deadline::Deadline;
use crate::futex::{Futex, Lookout, Scope};
use crate::wait::{self, times};
use crate::{abort_on_unwind, const_fn, shim};

const QUIET: u32 = 0;
const WANTED: u32 = 1;

/// Any thread may ring, but only one at a time may wait.
#[derive(Debug)]
pub struct Bell(Futex);

impl Bell {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self(Futex::new(QUIET))
        }
    }

    /// Call after making the condition true.
    #[inline]
    pub fn ring(&self) {
        // Pairs with the light fence in `sleep_until`.
        shim::light_fence();
        if self.0.load(Relaxed) == WANTED {
            self.ring_surely();
        }
    }

    /// [`ring`](Self::ring), at the cost of an exchange, which never misses the waiter.
    #[cold]
    pub fn ring_surely(&self) {
        // Release pairs with the Acquire in `sleep_until`.
        if self.0.swap(QUIET, Release) == WANTED {
            abort_on_unwind(|| self.0.wake_one());
        }
    }

    /// Returns false if the deadline came first.
    #[cold]
    pub fn sleep_until(&self, deadline: Deadline, is_done: impl Fn() -> bool) -> bool {
        let mut lookout = Lookout::ON_DUTY;
        let done = loop {
            if self.0.swap(WANTED, Acquire) == QUIET {
                lookout = Lookout::ON_DUTY;
            }
            shim::light_fence();
            let done = is_done() || wait::spin(times::LAST_LOOK, deadline, &is_done);
            if done || deadline.has_passed() {
                break done;
            }
            let wait = || {
                lookout
                    .wait(&self.0, WANTED, Scope::Process, deadline)
                    .unwrap_or_else(|refused| refused.raise())
            };
            abort_on_unwind(wait);
        };
        self.0.swap(QUIET, Relaxed);
        done
    }
}
