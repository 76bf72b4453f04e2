//! libc's robust mutex.
//!
//! The kernel learns of a dead owner from one list for each thread, and libc owns that list. So this
//! is the one lock that we do not write ourselves.

use std::cell::UnsafeCell;
use std::io;
use std::mem::MaybeUninit;
use std::time::Instant;

use sync_raw::deadline::Deadline;
use sync_raw::event::HEARTBEAT;

#[repr(transparent)]
pub(crate) struct Robust(UnsafeCell<libc::pthread_mutex_t>);

// SAFETY: only pthread calls touch it.
unsafe impl Sync for Robust {}

#[derive(Clone, Copy)]
pub(crate) enum Patience {
    None,
    Until(Deadline),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Attempt {
    Locked,
    /// Locked, but the last owner died. Call `mark_consistent` before unlocking.
    Inherited,
    HeldByCaller,
    Busy,
}

impl Robust {
    /// For a mutex that nobody else can see yet.
    pub(crate) fn init(&self) {
        let mut storage = MaybeUninit::uninit();
        let attributes = storage.as_mut_ptr();
        // SAFETY: the attributes are set up before use, and the mutex is not in use.
        unsafe {
            expect("pthread_mutexattr_init", libc::pthread_mutexattr_init(attributes));
            expect(
                "pthread_mutexattr_settype",
                libc::pthread_mutexattr_settype(attributes, libc::PTHREAD_MUTEX_ERRORCHECK),
            );
            expect(
                "pthread_mutexattr_setpshared",
                libc::pthread_mutexattr_setpshared(attributes, libc::PTHREAD_PROCESS_SHARED),
            );
            expect(
                "pthread_mutexattr_setrobust",
                libc::pthread_mutexattr_setrobust(attributes, libc::PTHREAD_MUTEX_ROBUST),
            );
            expect("pthread_mutex_init", libc::pthread_mutex_init(self.0.get(), attributes));
            libc::pthread_mutexattr_destroy(attributes);
        }
    }

    /// # Safety
    ///
    /// If this takes the lock, the memory stays mapped until it is unlocked: the thread's list runs
    /// through it.
    #[inline]
    pub(crate) unsafe fn lock(&self, patience: Patience) -> Attempt {
        // SAFETY: the mutex was set up when its object was made.
        let status = match (unsafe { libc::pthread_mutex_trylock(self.0.get()) }, patience) {
            // SAFETY: the caller's promise is the same.
            (libc::EBUSY, Patience::Until(deadline)) => unsafe { self.lock_until(deadline) },
            (status, _) => status,
        };
        match status {
            0 => Attempt::Locked,
            libc::EOWNERDEAD => Attempt::Inherited,
            libc::EDEADLK => Attempt::HeldByCaller,
            libc::EBUSY | libc::ETIMEDOUT => Attempt::Busy,
            _ => failed("pthread_mutex_lock", status),
        }
    }

    /// The wait is made of short ones. A waiter that is killed just after its wake takes that wake
    /// with it, and if another thread has had the lock meanwhile, nothing wakes the rest. Short waits
    /// also blunt a change of the wall clock, which is all that libcs other than glibc can wait on.
    #[cold]
    unsafe fn lock_until(&self, deadline: Deadline) -> libc::c_int {
        use rustix::time::{ClockId, clock_gettime};

        #[cfg(target_env = "gnu")]
        unsafe extern "C" {
            fn pthread_mutex_clocklock(
                mutex: *mut libc::pthread_mutex_t,
                clock: libc::clockid_t,
                end: *const libc::timespec,
            ) -> libc::c_int;
        }

        let clock = if cfg!(target_env = "gnu") { ClockId::Monotonic } else { ClockId::Realtime };
        loop {
            let now = Instant::now();
            let span = deadline.cap(now + HEARTBEAT).saturating_duration_since(now);
            let until = clock_gettime(clock) + span.try_into().expect("a heartbeat fits");
            // SAFETY: zeroes are a valid `timespec`, and the caller vouches for the mutex.
            let status = unsafe {
                let mut limit: libc::timespec = std::mem::zeroed();
                (limit.tv_sec, limit.tv_nsec) = (until.tv_sec as _, until.tv_nsec as _);
                cfg_select! {
                    target_env = "gnu" => { pthread_mutex_clocklock(self.0.get(), libc::CLOCK_MONOTONIC, &limit) }
                    _ => { libc::pthread_mutex_timedlock(self.0.get(), &limit) }
                }
            };
            if status != libc::ETIMEDOUT || deadline.has_passed() {
                return status;
            }
        }
    }

    /// For a holder whose attempt was `Inherited`.
    pub(crate) fn mark_consistent(&self) {
        // SAFETY: the mutex is set up, and libc checks the rest.
        expect("pthread_mutex_consistent", unsafe { libc::pthread_mutex_consistent(self.0.get()) });
    }

    /// Does nothing if the caller is not the holder, as with a guard inherited across `fork`.
    #[inline]
    pub(crate) fn unlock(&self) {
        // SAFETY: the mutex is set up, and of the kind that checks its owner.
        unsafe { libc::pthread_mutex_unlock(self.0.get()) };
    }
}

fn expect(call: &str, status: libc::c_int) {
    if status != 0 {
        failed(call, status);
    }
}

#[cold]
fn failed(call: &str, status: libc::c_int) -> ! {
    panic!("{call} failed: {}", io::Error::from_raw_os_error(status))
}
