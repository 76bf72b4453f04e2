//! The C library's mutexes.

use std::{cell::UnsafeCell, mem::MaybeUninit};

use super::data::{Data, Lock};

type Setter = unsafe extern "C" fn(*mut libc::pthread_mutexattr_t, libc::c_int) -> libc::c_int;

/// A `pthread_mutex_t` beside its data.
///
/// In Linux's C libraries an unlocked mutex owns nothing and relies on no address, so it can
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

impl PthreadMutex {
    /// Applies each `pthread_mutexattr_set*` function with its value.
    fn configured(settings: &[(Setter, libc::c_int)]) -> Self {
        let mutex = Self::default();
        let mut attributes = MaybeUninit::uninit();
        let attributes = attributes.as_mut_ptr();
        // SAFETY: the attributes are initialised first and destroyed last, and nobody uses the mutex yet.
        unsafe {
            assert_eq!(libc::pthread_mutexattr_init(attributes), 0, "pthread_mutexattr_init");
            for &(set, value) in settings {
                assert_eq!(set(attributes, value), 0, "a mutex attribute was refused");
            }
            assert_eq!(
                libc::pthread_mutex_init(mutex.raw.get(), attributes),
                0,
                "pthread_mutex_init"
            );
            libc::pthread_mutexattr_destroy(attributes);
        }
        mutex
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

/// Gives a set of attributes a type, since workloads make their locks by `Default`.
macro_rules! configured_mutex {
    ($(#[$doc:meta])* $name:ident: $($set:ident = $value:ident),+) => {
        $(#[$doc])*
        #[derive(Debug)]
        pub struct $name(PthreadMutex);

        impl Default for $name {
            fn default() -> Self {
                Self(PthreadMutex::configured(&[$((libc::$set, libc::$value)),+]))
            }
        }

        impl Lock for $name {
            #[inline(always)]
            fn with<R>(&self, section: impl FnOnce(&mut Data) -> R) -> R {
                self.0.with(section)
            }
        }
    };
}

configured_mutex! {
    /// The mutex that inherits priority.
    PthreadPiMutex: pthread_mutexattr_setprotocol = PTHREAD_PRIO_INHERIT
}

configured_mutex! {
    /// The robust, process-shared mutex. Its attributes choose libc's code, so it can be on the heap.
    PthreadRobustMutex:
        pthread_mutexattr_setrobust = PTHREAD_MUTEX_ROBUST,
        pthread_mutexattr_setpshared = PTHREAD_PROCESS_SHARED
}
