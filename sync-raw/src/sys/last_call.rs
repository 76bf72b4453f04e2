//! A callback that runs when a thread exits, as the destructor of a pthread key.
//!
//! glibc runs the destructors of thread-locals first, and then those of pthread keys. A
//! thread-local that is first used in the second phase is never dropped. But a key that is set in
//! that phase does have its destructor called, in a further round. So a key can clean up where a
//! thread-local cannot.
//!
//! The key exists only while some thread has arranged the callback. So a plugin that is loaded and
//! unloaded repeatedly does not use up the process's keys.

use std::cell::Cell;
use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::thread::LocalKey;

/// Whether this back end runs on Linux's pthreads, so that the callback can be used.
pub(crate) const HAS_KEYS: bool =
    cfg!(all(target_os = "linux", not(miri), any(back_end = "linux", back_end = "portable")));

const ONE_THREAD: u64 = 1 << u32::BITS;

/// A callback that each thread can arrange to run when it exits.
///
/// Unlike a thread-local's destructor, it does not keep a plugin loaded until it has run. The code
/// that uses it must ensure that.
#[derive(Debug)]
pub struct LastCall {
    /// The low 32 bits are the pthread key. The high 32 count the threads that have arranged the
    /// callback. While that count is zero, the key is not valid.
    state: AtomicU64,
    call: extern "C" fn(*mut c_void),
    is_arranged: &'static LocalKey<Cell<bool>>,
}

impl LastCall {
    /// `call` must itself call [`cancel`](Self::cancel) or [`arrange`](Self::arrange), or the key
    /// is never deleted. `is_arranged` must start as false, and nothing else may use it.
    pub const fn new(
        call: extern "C" fn(*mut c_void),
        is_arranged: &'static LocalKey<Cell<bool>>,
    ) -> Self {
        Self { state: AtomicU64::new(0), call, is_arranged }
    }

    /// Arranges for this thread to run the callback when it exits, with `argument` as the pointer's
    /// address. Returns false if that could not be arranged.
    pub fn arrange(&self, argument: NonZeroUsize) -> bool {
        self.is_arranged.set(self.is_arranged.get() || self.join());
        self.is_arranged.get()
            && (key::set(self.state.load(Acquire) as u32, argument.get()) || !self.cancel())
    }

    /// Cancels this thread's callback, and returns whether it had one. The last thread to cancel
    /// deletes the key.
    pub fn cancel(&self) -> bool {
        let was_arranged = self.is_arranged.replace(false);
        if was_arranged {
            let key = self.state.load(Acquire) as u32;
            key::set(key, 0);
            if self.state.fetch_sub(ONE_THREAD, AcqRel) < 2 * ONE_THREAD {
                key::delete(key);
            }
        }
        was_arranged
    }

    /// Counts this thread among the key's users. If there are none, it makes a new key.
    fn join(&self) -> bool {
        let share = |state| (state >= ONE_THREAD).then(|| state + ONE_THREAD);
        while let Err(unused) = self.state.try_update(AcqRel, Acquire, share) {
            let Some(key) = key::create(self.call) else { return false };
            if self
                .state
                .compare_exchange(unused, ONE_THREAD | u64::from(key), AcqRel, Acquire)
                .is_ok()
            {
                break;
            }
            key::delete(key);
        }
        true
    }
}

#[cfg(target_os = "linux")]
mod key {
    pub(super) fn create(destructor: extern "C" fn(*mut super::c_void)) -> Option<u32> {
        let mut key = 0;
        // SAFETY: the pointer is to a local variable, in which libc stores the new key.
        (unsafe { libc::pthread_key_create(&raw mut key, Some(destructor)) } == 0).then_some(key)
    }

    pub(super) fn set(key: u32, address: usize) -> bool {
        // SAFETY: the caller is among the key's users, so it exists.
        unsafe { libc::pthread_setspecific(key, std::ptr::without_provenance(address)) == 0 }
    }

    pub(super) fn delete(key: u32) {
        // SAFETY: no thread uses the key, and none can start to: `join` shares a key only while it
        // has users.
        unsafe { libc::pthread_key_delete(key) };
    }
}

/// On other systems no key is created. There std itself runs thread-locals' destructors from a key,
/// or this crate does not link libc.
#[cfg(not(target_os = "linux"))]
mod key {
    pub(super) fn create(_: extern "C" fn(*mut super::c_void)) -> Option<u32> {
        None
    }

    pub(super) fn set(_: u32, _: usize) -> bool {
        false
    }

    pub(super) fn delete(_: u32) {}
}
