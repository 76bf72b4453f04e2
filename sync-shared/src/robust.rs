//! libc's robust mutex.
//!
//! The kernel learns of a dead owner from one list for each thread, and libc owns that list. So this
//! is the one lock that we do not write ourselves.

use std::cell::UnsafeCell;
use std::io;
use std::mem::MaybeUninit;
use std::time::{Duration, Instant};

use sync_raw::internal::sys::Clock;
use sync_raw::internal::wait::{Deadline, HEARTBEAT};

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

impl Attempt {
    #[inline]
    fn of(status: libc::c_int) -> Self {
        match status {
            0 => Self::Locked,
            libc::EOWNERDEAD => Self::Inherited,
            libc::EDEADLK => Self::HeldByCaller,
            libc::EBUSY | libc::ETIMEDOUT => Self::Busy,
            _ => failed("pthread_mutex_lock", status),
        }
    }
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
    pub(crate) unsafe fn try_lock(&self) -> Attempt {
        // SAFETY: the mutex was set up when its object was made.
        Attempt::of(unsafe { libc::pthread_mutex_trylock(self.0.get()) })
    }

    /// The wait is made of short ones. A waiter that is killed just after its wake takes that wake
    /// with it, and if another thread has had the lock meanwhile, nothing wakes the rest.
    ///
    /// # Safety
    ///
    /// As for [`try_lock`](Self::try_lock).
    #[cold]
    pub(crate) unsafe fn lock_until(&self, deadline: Deadline) -> Attempt {
        loop {
            let now = Instant::now();
            let span = deadline.cap(now + HEARTBEAT).saturating_duration_since(now);
            // SAFETY: the caller's promise is the same.
            unsafe {
                match Attempt::of(self.lock_within(span)) {
                    Attempt::Busy if !deadline.has_passed() => {}
                    // A lock that times out leaves glibc's thread pointing at the mutex, and when the
                    // thread ends the kernel may write to whatever is there by then. This clears that.
                    Attempt::Busy => return self.try_lock(),
                    attempt => return attempt,
                }
            }
        }
    }

    /// # Safety
    ///
    /// As for [`try_lock`](Self::try_lock).
    unsafe fn lock_within(&self, span: Duration) -> libc::c_int {
        cfg_select! {
            // With 32 bits the call's name depends on the width of `time_t`, which only libc knows.
            all(target_env = "gnu", target_pointer_width = "64") => {
                unsafe extern "C" {
                    fn pthread_mutex_clocklock(
                        mutex: *mut libc::pthread_mutex_t,
                        clock: libc::clockid_t,
                        end: *const libc::timespec,
                    ) -> libc::c_int;
                }
                let end = from_now(Clock::Monotonic, span);
                // SAFETY: the mutex was set up when its object was made.
                unsafe { pthread_mutex_clocklock(self.0.get(), libc::CLOCK_MONOTONIC, &end) }
            }
            _ => {
                let end = from_now(Clock::Realtime, span);
                // SAFETY: the mutex was set up when its object was made.
                unsafe { libc::pthread_mutex_timedlock(self.0.get(), &end) }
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

fn from_now(clock: Clock, span: Duration) -> libc::timespec {
    let until = clock.after(span).expect("a heartbeat fits");
    // SAFETY: zeroes are a valid `timespec`.
    let mut end: libc::timespec = unsafe { std::mem::zeroed() };
    (end.tv_sec, end.tv_nsec) = (until.tv_sec as _, until.tv_nsec as _);
    end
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
