//! The ticket lock: lock_api's interface on [`Counters`], which has the algorithm.

use sync_raw::internal::hooks::{Tag, Tagged};
use sync_raw::internal::{GuardState, const_init, sys};

use crate::counters::Counters;

/// A spin lock that serves waiters strictly in order of arrival.
///
/// All waiters spin on one cache line; with many cores, prefer [`McsMutex`](crate::McsMutex).
///
/// After spinning for about 2 µs at most, a waiter yields its CPU between checks. It never sleeps.
/// If those yields let other threads run, the same thread also yields after it unlocks, a bounded
/// number of times, while other threads wait. That keeps the queue from filling with threads that
/// have no CPU.
///
/// So an unlock may read the lock after releasing it. A guard's borrow keeps the lock alive for
/// that long, but a caller of [`force_unlock`](lock_api::Mutex::force_unlock) must ensure that the
/// next holder does not free the lock before the call returns.
///
/// Do not use a spin lock if the holder can block or be preempted for long, or among real-time
/// threads of different priorities, where a yield never lets a lower-priority thread run. In a lock
/// that keeps order, a preempted waiter holds up those behind it too. Locking twice on one thread
/// spins for ever.
///
/// ```
/// # mod sync_kit { pub use sync_ticket as spin; }
/// let log = sync_kit::spin::TicketMutex::new(Vec::new());
/// log.lock().push("first");
/// assert_eq!(log.into_inner(), ["first"]);
/// ```
pub type TicketMutex<T> = sys::Mutex<crate::RawTicketMutex, T>;

/// Holds a [`TicketMutex`] until it is dropped.
pub type TicketMutexGuard<'a, T> = lock_api::MutexGuard<'a, crate::RawTicketMutex, T>;

/// The lock of a [`TicketMutex`], without data.
#[derive(Debug)]
pub struct RawTicketMutex(Counters);

impl Tagged for RawTicketMutex {
    fn tag(&self) -> &Tag {
        &self.0.tag
    }
}

impl Default for RawTicketMutex {
    fn default() -> Self {
        Self(Counters::starting_at(0))
    }
}

// SAFETY: no two threads have the same ticket at once, and only the holder advances `serving`.
unsafe impl lock_api::RawMutex for RawTicketMutex {
    const INIT: Self = const_init!(Self(Counters::starting_at(0)));
    type Guard = GuardState;

    #[inline]
    #[track_caller]
    fn lock(&self) -> GuardState {
        self.0.lock();
        GuardState::new()
    }

    #[inline]
    #[track_caller]
    fn try_lock(&self) -> Option<GuardState> {
        self.0.try_acquire().then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock(&self, _: GuardState) {
        self.0.release(|| false);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.0.tickets_out() > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tickets_wrap_without_harm() {
        let mutex = TicketMutex::from_raw(RawTicketMutex(Counters::starting_at(u32::MAX - 100)), 0);
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..100).for_each(|_| *mutex.lock() += 1));
            }
        });
        assert_eq!(mutex.try_lock().as_deref(), Some(&400));
    }

    #[test]
    fn try_lock_draws_the_last_ticket_before_the_wrap() {
        let mutex = TicketMutex::from_raw(RawTicketMutex(Counters::starting_at(u32::MAX)), ());
        let guard = mutex.try_lock();
        assert!(guard.is_some() && mutex.is_locked() && mutex.try_lock().is_none());
        drop(guard);
        assert!(!mutex.is_locked());
    }
}
