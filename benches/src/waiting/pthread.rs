//! The C library's semaphore and barrier.

use std::{
    cell::UnsafeCell,
    io::{Error, ErrorKind},
    mem::MaybeUninit,
    ptr,
};

use crossbeam_utils::CachePadded;

use super::{barrier::Barrier, semaphore::Semaphore};

/// Room for a C object, which must not move once it is initialised.
struct Place<T>(Box<CachePadded<UnsafeCell<MaybeUninit<T>>>>);

impl<T> Place<T> {
    fn new() -> Self {
        Self(Box::new(UnsafeCell::new(MaybeUninit::uninit()).into()))
    }

    fn get(&self) -> *mut T {
        self.0.get().cast()
    }
}

// SAFETY: a `Place` gives out only a raw pointer, and this file passes that only to functions that
// are made to be called from many threads.
unsafe impl<T> Sync for Place<T> {}

/// A `sem_t`.
pub struct PthreadSemaphore(Place<libc::sem_t>);

impl Semaphore for PthreadSemaphore {
    fn new(permits: u16) -> Self {
        let place = Place::new();
        // SAFETY: the place is valid for writes, and not yet shared.
        assert_eq!(unsafe { libc::sem_init(place.get(), 0, permits.into()) }, 0, "sem_init");
        Self(place)
    }

    #[inline]
    fn acquire(&self) {
        // SAFETY: `new` initialised the semaphore.
        while unsafe { libc::sem_wait(self.0.get()) } != 0 {
            assert_eq!(Error::last_os_error().kind(), ErrorKind::Interrupted, "sem_wait");
        }
    }

    #[inline]
    fn release(&self) {
        // SAFETY: `new` initialised the semaphore.
        assert_eq!(unsafe { libc::sem_post(self.0.get()) }, 0, "sem_post");
    }
}

impl Drop for PthreadSemaphore {
    fn drop(&mut self) {
        // SAFETY: it is initialised, and a waiter would still borrow it.
        unsafe { libc::sem_destroy(self.0.get()) };
    }
}

/// A `pthread_barrier_t`.
pub struct PthreadBarrier(Place<libc::pthread_barrier_t>);

impl Barrier for PthreadBarrier {
    fn new(threads: usize) -> Self {
        let place = Place::new();
        let threads = threads.try_into().expect("too many threads");
        // SAFETY: the place is valid for writes and not yet shared; null asks for the defaults.
        let status = unsafe { libc::pthread_barrier_init(place.get(), ptr::null(), threads) };
        assert_eq!(status, 0, "pthread_barrier_init");
        Self(place)
    }

    #[inline]
    fn wait(&self) -> bool {
        // SAFETY: `new` initialised the barrier.
        unsafe { libc::pthread_barrier_wait(self.0.get()) == libc::PTHREAD_BARRIER_SERIAL_THREAD }
    }
}

impl Drop for PthreadBarrier {
    fn drop(&mut self) {
        // SAFETY: it is initialised, and a waiter would still borrow it.
        unsafe { libc::pthread_barrier_destroy(self.0.get()) };
    }
}
