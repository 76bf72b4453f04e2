//! The C library's default mutex.

use std::cell::UnsafeCell;

use super::{Data, Lock};

/// A `pthread_mutex_t` beside its data.
///
/// In Linux's C libraries an unlocked default mutex owns nothing and holds no address, so it can
/// be moved and need not be destroyed.
#[derive(Debug)]
pub struct PthreadMutex {
    raw: UnsafeCell<libc::pthread_mutex_t>,
    data: UnsafeCell<Data>,
}

// SAFETY: only pthread calls touch `raw`, and only its holder touches `data`.
unsafe impl Sync for PthreadMutex {}

impl Default for PthreadMutex {
    fn default() -> Self {
        Self { raw: UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER), data: UnsafeCell::default() }
    }
}

impl Lock for PthreadMutex {
    #[inline(always)]
    fn with<R>(&self, section: impl FnOnce(&mut Data) -> R) -> R {
        // SAFETY: the mutex is initialised, and stays in place while borrowed.
        let status = unsafe { libc::pthread_mutex_lock(self.raw.get()) };
        assert_eq!(status, 0, "pthread_mutex_lock");
        // SAFETY: this thread holds the mutex, and the borrow ends before the unlock.
        let result = section(unsafe { &mut *self.data.get() });
        // SAFETY: this thread holds the mutex.
        unsafe { libc::pthread_mutex_unlock(self.raw.get()) };
        result
    }
}
