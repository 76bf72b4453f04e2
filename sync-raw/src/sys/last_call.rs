//! A call that a thread makes after its thread-locals' destructors, through a pthread key.
//!
//! glibc runs those destructors, and then those of keys. A thread-local that is first used in the second phase is never
//! dropped. A key that is set in that phase does get its call, in another round.
//!
//! The key exists only while some thread has arranged the call. So a plugin that is loaded again and again uses up no keys.

use std::cell::Cell;
use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::thread::LocalKey;

/// Whether the threads of this back end are libc's.
pub(crate) const HAS_KEYS: bool =
    cfg!(all(target_os = "linux", not(miri), any(back_end = "linux", back_end = "portable")));

const ONE_THREAD: u64 = 1 << u32::BITS;

/// Unlike a thread-local's destructor, the call does not keep a plugin loaded. Its user must.
#[derive(Debug)]
pub struct LastCall {
    /// The key, and above it how many threads have arranged the call.
    state: AtomicU64,
    call: extern "C" fn(*mut c_void),
    is_arranged: &'static LocalKey<Cell<bool>>,
}

impl LastCall {
    /// `call` must itself [`cancel`](Self::cancel) or [`arrange`](Self::arrange). `is_arranged` starts false, and is for this alone.
    pub const fn new(
        call: extern "C" fn(*mut c_void),
        is_arranged: &'static LocalKey<Cell<bool>>,
    ) -> Self {
        Self { state: AtomicU64::new(0), call, is_arranged }
    }

    /// Returns whether this thread will make the call, with `argument` for an address.
    pub fn arrange(&self, argument: NonZeroUsize) -> bool {
        self.is_arranged.set(self.is_arranged.get() || self.join());
        self.is_arranged.get()
            && (key::set(self.state.load(Acquire) as u32, argument.get()) || !self.cancel())
    }

    /// Returns whether the call was arranged.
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
        // SAFETY: the pointer is to a key.
        (unsafe { libc::pthread_key_create(&raw mut key, Some(destructor)) } == 0).then_some(key)
    }

    pub(super) fn set(key: u32, address: usize) -> bool {
        // SAFETY: the caller is among the key's users, so it exists.
        unsafe { libc::pthread_setspecific(key, std::ptr::without_provenance(address)) == 0 }
    }

    pub(super) fn delete(key: u32) {
        // SAFETY: it has no users, and gets no more.
        unsafe { libc::pthread_key_delete(key) };
    }
}

/// Here std's destructors run from a key themselves, or libc is not ours to call.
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
