//! An event count: lets threads sleep until a condition on other atomics becomes true.
//!
//! The state is one futex word:
//!
//! - `WANTED` (bit 0): a waiter may be asleep. `prepare` sets it and `notify` clears it. If it is
//!   set with nobody asleep, the only cost is a needless wake call.
//! - The other bits count calls of `notify`, and wrap.
//!
//! The race to close is a notify between the waiter's last check and its sleep:
//!
//! 1. The waiter calls `prepare`, which sets `WANTED` and returns the word as a [`Ticket`].
//! 2. The waiter checks the condition, and finds it false.
//! 3. Another thread makes the condition true and calls `notify`, which changes the word.
//! 4. The waiter calls `sleep`. The word no longer equals the ticket, so the futex does not block.
//!
//! In shared memory, other builds of this crate read the same word, so its layout must not change.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crate::const_fn;
use crate::wait::futex::{Futex, Scope};
use crate::wait::{Deadline, Recheck, Spin};

const WANTED: u32 = 1;

/// The longest that a waiter on shared memory sleeps without checking its condition, in case
/// another process died before it could wake the waiter.
pub const HEARTBEAT: Duration = Duration::from_millis(250);

/// An event count (Reed and Kanodia, 1979). The thread that makes a condition true calls
/// [`notify`](Self::notify), and all waiters then check their conditions again.
#[derive(Debug)]
#[repr(transparent)]
pub struct EventCount<const SHARED: bool = false>(Futex);

/// An [`EventCount`] between processes. It stores nothing per waiter, so a process that dies while
/// waiting leaves nothing to clean up.
pub type SharedEventCount = EventCount<true>;

/// The value of the word when a waiter prepared to sleep. Any later notify changes the word.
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

    /// Spins, and then sleeps, until `is_done` returns true. Returns false if `deadline` passed
    /// first.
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

    /// Announces a sleep. Call it before the last check of the condition.
    pub fn prepare(&self) -> Ticket {
        // Acquire pairs with the Release in `notify`. If the notify came first, the caller's next
        // check sees the condition. If it comes later, it finds `WANTED` set.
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
