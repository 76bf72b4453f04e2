//! The ticket lock (Mellor-Crummey and Scott, 1991).
//!
//! | field     | written by      | meaning                                         |
//! |-----------|-----------------|-------------------------------------------------|
//! | `next`    | every arrival   | the ticket that the next arrival draws          |
//! | `serving` | the holder      | the ticket that holds the lock, or may take it  |
//!
//! Both wrap. That is harmless, as they are only compared for equality and fewer than 2^32 threads
//! can wait.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::shim::{self, atomic::AtomicU32};
use sync_raw::{GuardState, const_fn, const_init};

use crate::line::{self, Courtesy};

/// A spin lock that serves waiters strictly in order of arrival.
///
/// All waiters poll one cache line; with many cores, prefer [`McsMutex`](crate::McsMutex). After
/// 5 µs a waiter yields its CPU between looks, and then yields once more after its own unlock, so
/// that threads without a CPU do not clog the line. It never sleeps.
///
/// Do not use a spin lock if the holder can block or be preempted for long, or among real-time
/// threads of different priorities, where a yield never lets a lower-priority thread run. In a lock
/// that keeps order, a preempted waiter holds up those behind it too. Locking twice on one thread
/// spins for ever.
///
/// ```
/// let log = sync_ticket::TicketMutex::new(Vec::new());
/// log.lock().push("first");
/// assert_eq!(log.into_inner(), ["first"]);
/// ```
pub type TicketMutex<T> = shim::Mutex<RawTicketMutex, T>;

/// Holds a [`TicketMutex`] until it is dropped.
pub type TicketMutexGuard<'a, T> = lock_api::MutexGuard<'a, RawTicketMutex, T>;

/// The lock of a [`TicketMutex`], without data.
#[derive(Debug)]
pub struct RawTicketMutex {
    next: AtomicU32,
    serving: AtomicU32,
    courtesy: Courtesy,
}

impl RawTicketMutex {
    const_fn! {
        const fn starting_at(ticket: u32) -> Self {
            Self { next: AtomicU32::new(ticket), serving: AtomicU32::new(ticket), courtesy: Courtesy::new() }
        }
    }

    #[inline]
    fn is_serving(&self, ticket: u32) -> bool {
        // Acquire pairs with the Release in `unlock`.
        self.serving.load(Acquire) == ticket
    }

    #[cold]
    fn wait_for_turn(&self, ticket: u32) {
        self.courtesy.note(line::wait_until(|| self.is_serving(ticket)));
    }

    /// Takes the lock with a ticket that has been drawn.
    #[inline]
    fn redeem(&self, ticket: u32) -> GuardState {
        if !self.is_serving(ticket) {
            self.wait_for_turn(ticket);
        }
        GuardState::new()
    }
}

impl Default for RawTicketMutex {
    fn default() -> Self {
        Self::starting_at(0)
    }
}

// SAFETY: no two waiting threads have the same ticket, and only the holder advances `serving`.
unsafe impl lock_api::RawMutex for RawTicketMutex {
    const INIT: Self = const_init!(Self::starting_at(0));
    type Guard = GuardState;

    #[inline]
    fn lock(&self) -> GuardState {
        self.redeem(self.next.fetch_add(1, Relaxed))
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardState> {
        let ticket = self.serving.load(Relaxed);
        self.next.compare_exchange(ticket, ticket.wrapping_add(1), Relaxed, Relaxed).ok()?;
        // The ticket is being served, unless exactly 2^32 were drawn between the two lines above.
        // Then it is an ordinary place in the line, and has to be waited for.
        Some(self.redeem(ticket))
    }

    #[inline]
    unsafe fn unlock(&self, _: GuardState) {
        self.courtesy.unlock_with(|| {
            self.serving.store(self.serving.load(Relaxed).wrapping_add(1), Release);
        });
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.serving.load(Relaxed) != self.next.load(Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tickets_wrap_without_harm() {
        let mutex = TicketMutex::from_raw(RawTicketMutex::starting_at(u32::MAX - 100), 0);
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..100).for_each(|_| *mutex.lock() += 1));
            }
        });
        assert_eq!(mutex.try_lock().as_deref(), Some(&400));
    }

    #[test]
    fn try_lock_draws_the_last_ticket_before_the_wrap() {
        let mutex = TicketMutex::from_raw(RawTicketMutex::starting_at(u32::MAX), ());
        let guard = mutex.try_lock();
        assert!(guard.is_some() && mutex.is_locked() && mutex.try_lock().is_none());
        drop(guard);
        assert!(!mutex.is_locked());
    }
}
