//! The C library's default mutex.

use std::cell::UnsafeCell;

use super::Data;

/// A `pthread_mutex_t` beside its data.
pub type PthreadMutex = lock_api::Mutex<RawPthreadMutex, Data>;

/// In Linux's C libraries an unlocked default mutex owns nothing and holds no address, so it can
/// be moved and need not be destroyed.
#[derive(Debug)]
pub struct RawPthreadMutex(UnsafeCell<libc::pthread_mutex_t>);

// SAFETY: the cell is only touched by pthread calls, which are made for sharing between threads.
unsafe impl Sync for RawPthreadMutex {}

// SAFETY: a pthread mutex has one holder at a time, and orders memory as a lock must.
unsafe impl lock_api::RawMutex for RawPthreadMutex {
    const INIT: Self = Self(UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER));

    type GuardMarker = lock_api::GuardNoSend;

    #[inline]
    fn lock(&self) {
        // SAFETY: the mutex is initialised, and stays in place while borrowed.
        let status = unsafe { libc::pthread_mutex_lock(self.0.get()) };
        assert_eq!(status, 0, "pthread_mutex_lock");
    }

    #[inline]
    fn try_lock(&self) -> bool {
        // SAFETY: as in `lock`.
        unsafe { libc::pthread_mutex_trylock(self.0.get()) == 0 }
    }

    #[inline]
    unsafe fn unlock(&self) {
        // SAFETY: the caller holds the mutex, and on this thread, since guards cannot be sent.
        unsafe { libc::pthread_mutex_unlock(self.0.get()) };
    }
}
