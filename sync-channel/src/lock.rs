//! The mutex that a channel uses internally. It has the algorithm of sync-kit's `Mutex`, but
//! sync-kit's diagnostics do not report it.

use std::ops::{Deref, DerefMut};

use sync_futex::internal::BareMutex;
use sync_raw::internal::sys::UnsafeCell;
use sync_raw::internal::wait::{Deadline, times};

#[derive(Default)]
pub(crate) struct Lock<T> {
    mutex: BareMutex,
    data: UnsafeCell<T>,
}

// SAFETY: the mutex lends the data to one thread at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub(crate) fn new(data: T) -> Self {
        Self { mutex: BareMutex::default(), data: UnsafeCell::new(data) }
    }

    #[inline]
    pub(crate) fn try_lock(&self) -> Option<Guard<'_, T>> {
        self.mutex.try_acquire().then(|| self.guard())
    }

    #[inline]
    pub(crate) fn lock(&self) -> Guard<'_, T> {
        self.mutex.acquire_until(Deadline::NEVER);
        self.guard()
    }

    /// Locks, or gives up at `deadline`. Even if the deadline has passed, it waits for
    /// `times::HAND_OFF_TIMEOUT` (0.25 ms), which is ample for a holder that is running. So a call
    /// with no time to wait fails only if the holder is not running, or the lock is heavily
    /// contended.
    #[inline]
    pub(crate) fn lock_by(&self, deadline: Deadline) -> Option<Guard<'_, T>> {
        self.try_lock().or_else(|| {
            let limit = deadline.max(Deadline::after(times::HAND_OFF_TIMEOUT));
            self.mutex.acquire_until(limit).then(|| self.guard())
        })
    }

    /// Like `try_lock`, but fails only if another thread has held the lock during the call.
    /// `try_lock` also fails while the mutex is reserved for a thread that has waited long for it.
    /// This waits until that thread takes the mutex or the reservation expires. That is the mutex's
    /// own hand-off, which is separate from the hand-off of an item in `queue/hand_off.rs`.
    pub(crate) fn lock_unless_owned(&self) -> Option<Guard<'_, T>> {
        self.mutex.acquire_unless_owned().then(|| self.guard())
    }

    /// Whether no thread holds the lock. If none does, this call has the memory ordering of a lock
    /// followed by an unlock.
    pub(crate) fn is_idle(&self) -> bool {
        self.mutex.is_idle()
    }

    #[inline]
    fn guard(&self) -> Guard<'_, T> {
        Guard { mutex: &self.mutex, data: self.data.get() }
    }
}

pub(crate) struct Guard<'a, T> {
    mutex: &'a BareMutex,
    data: *mut T,
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the data is in the same `Lock` as the mutex, which this guard borrows and holds.
        unsafe { &*self.data }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`.
        unsafe { &mut *self.data }
    }
}

impl<T> Drop for Guard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this guard holds the mutex, and is not used again.
        unsafe { self.mutex.release() };
    }
}
