//! Makes a [`WaitTimeoutResult`], so that all condvars return the same type.
//!
//! lock_api keeps that type's constructor private, and returns a value only from a timed condvar
//! wait. So this module has a dummy condvar, whose timed wait just returns its argument as the
//! result. It all compiles to nothing.

use lock_api::{GuardNoSend, WaitTimeoutResult};

/// A result whose `timed_out()` is the argument.
pub fn timeout_result(timed_out: bool) -> WaitTimeoutResult {
    let mutex = lock_api::Mutex::<Echo, ()>::new(());
    lock_api::Condvar::<Echo>::new().wait_until(&mut mutex.lock(), timed_out)
}

struct Echo;

// SAFETY: the only mutex of this type is the one above, which is locked once and never shared.
unsafe impl lock_api::RawMutex for Echo {
    const INIT: Self = Self;
    type Guard = GuardNoSend;

    fn lock(&self) -> GuardNoSend {
        GuardNoSend::new()
    }

    fn try_lock(&self) -> Option<GuardNoSend> {
        None
    }

    unsafe fn unlock(&self, _: GuardNoSend) {}

    fn is_locked(&self) -> bool {
        true
    }
}

// SAFETY: it never grants the lock.
unsafe impl lock_api::RawMutexTimed for Echo {
    type Duration = ();
    type Instant = bool;

    fn try_lock_for(&self, (): ()) -> Option<GuardNoSend> {
        None
    }

    fn try_lock_until(&self, _: bool) -> Option<GuardNoSend> {
        None
    }
}

// SAFETY: it never releases the lock.
unsafe impl lock_api::RawCondvar for Echo {
    const INIT: Self = Self;
    type RawMutex = Self;

    unsafe fn wait(&self, _: &Self, _: &mut GuardNoSend) {}

    fn notify_one(&self) -> bool {
        false
    }

    fn notify_all(&self) -> usize {
        0
    }
}

// SAFETY: it never releases the lock.
unsafe impl lock_api::RawCondvarTimed for Echo {
    fn checked_duration_to_instant((): &()) -> Option<bool> {
        None
    }

    unsafe fn wait_until(&self, _: &Self, _: &mut GuardNoSend, timed_out: &bool) -> bool {
        *timed_out
    }
}
