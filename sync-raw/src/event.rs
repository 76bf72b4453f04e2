//! Sleeping until a condition on other atomics comes true.
//!
//! | part      | changed by                         | meaning                                            |
//! |-----------|------------------------------------|----------------------------------------------------|
//! | `WANTED`  | set by a waiter, cleared by `fire` | somebody may sleep; a needless wake is the only cost |
//! | the rest  | `fire`                             | counts firings, and wraps                          |

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::const_fn;
use crate::deadline::Deadline;
use crate::futex::{Class, Futex};
use crate::linger::linger;

const WANTED: u32 = 1;

/// An event count: whoever makes a condition true fires it, and all who wait look again.
#[derive(Debug)]
pub struct Event(Futex);

impl Event {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self(Futex::new(0))
        }
    }

    /// Returns false if the deadline came first.
    pub fn wait_until(&self, deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
        if linger(deadline, &mut is_done) {
            return true;
        }
        loop {
            // Acquire pairs with the Release in `fire`: either the condition is seen, or the firing
            // comes later and finds `WANTED`.
            let seen = self.0.fetch_or(WANTED, Acquire) | WANTED;
            if is_done() {
                return true;
            }
            if deadline.has_passed() {
                return false;
            }
            self.0.wait(seen, Class::ANY, deadline);
        }
    }

    /// Call after making a condition true.
    #[inline]
    pub fn fire(&self) {
        if self.0.update(Release, Relaxed, |seen| (seen | WANTED).wrapping_add(1)) & WANTED != 0 {
            self.0.wake_all(Class::ANY);
        }
    }
}
