//! Sleeping until a condition on other atomics comes true.
//!
//! | part | changed by | meaning |
//! | --- | --- | --- |
//! | `WANTED` | set by a waiter, cleared by `notify` | somebody may sleep; a needless wake is the only cost |
//! | the rest | `notify` | counts notifies, and wraps |
//!
//! In shared memory this word is a stored format.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crate::const_fn;
use crate::wait::futex::{Futex, Scope};
use crate::wait::{Deadline, Recheck, Spin};

const WANTED: u32 = 1;

/// The longest that a process sleeps without looking, in case another died before it could wake it.
pub const HEARTBEAT: Duration = Duration::from_millis(250);

/// An event count (Reed and Kanodia, 1979): whoever makes a condition true notifies it, and all who
/// wait look again.
#[derive(Debug)]
#[repr(transparent)]
pub struct EventCount<const SHARED: bool = false>(Futex);

/// An [`EventCount`] between processes. It keeps nothing about a waiter that could be left behind.
pub type SharedEventCount = EventCount<true>;

/// The notifies that a waiter has accounted for.
#[derive(Debug)]
#[must_use]
pub struct Ticket(u32);

impl<const SHARED: bool> EventCount<SHARED> {
    const SCOPE: Scope = if SHARED { Scope::Machine } else { Scope::Process };

    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self(Futex::new(0))
        }
    }

    /// Returns false if the deadline came first.
    pub fn wait_until(&self, deadline: Deadline, mut is_done: impl FnMut() -> bool) -> bool {
        if Spin::FOR_EVENT.until(deadline, &mut is_done) {
            return true;
        }
        loop {
            let ticket = self.prepare();
            if is_done() {
                return true;
            }
            if deadline.has_passed() {
                return false;
            }
            self.sleep(ticket, deadline);
        }
    }

    /// Call before the last look at the condition.
    pub fn prepare(&self) -> Ticket {
        // Acquire pairs with the Release in `notify`: either the condition is seen, or the notify comes
        // later and finds `WANTED`.
        Ticket(self.0.fetch_or(WANTED, Acquire) | WANTED)
    }

    /// Sleeps unless there has been a notify since `ticket`. It may return early.
    pub fn sleep(&self, ticket: Ticket, deadline: Deadline) {
        let mut recheck = if SHARED { Recheck::every(HEARTBEAT) } else { Recheck::NONE };
        (self.0.try_wait(ticket.0, Self::SCOPE, deadline, &mut recheck))
            .unwrap_or_else(|refused| refused.raise());
    }

    /// Call after making a condition true.
    #[inline]
    pub fn notify(&self) {
        if self.0.update(Release, Relaxed, |seen| (seen | WANTED).wrapping_add(1)) & WANTED != 0 {
            self.0.try_wake_all(Self::SCOPE).unwrap_or_else(|refused| refused.raise());
        }
    }
}
