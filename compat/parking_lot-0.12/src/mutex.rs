//! The raw mutexes, and the thread id of the reentrant one.

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use sync_futex::lock_api::{
    GetThreadId as _, RawMutex as _, RawMutexFair as _, RawMutexTimed as _,
};

use crate::forward::{GuardMarker, forward};

macro_rules! raw_mutex {
    ($raw:ident) => {
        #[doc = concat!("[`sync_futex::", stringify!($raw), "`], with the traits of lock_api 0.4.")]
        #[derive(Debug)]
        pub struct $raw(pub(crate) sync_futex::$raw);

        // SAFETY: every call goes to a lock that keeps the same promises.
        unsafe impl lock_api::RawMutex for $raw {
            const INIT: Self = Self(sync_futex::$raw::INIT);
            type GuardMarker = GuardMarker;

            forward! {
                locks lock();
                tries try_lock();
                releases unlock();
                queries is_locked();
            }
        }

        // SAFETY: as above.
        unsafe impl lock_api::RawMutexFair for $raw {
            forward! {
                releases unlock_fair();
                bumps bump();
            }
        }

        // SAFETY: as above.
        unsafe impl lock_api::RawMutexTimed for $raw {
            type Duration = Duration;
            type Instant = Instant;

            forward! {
                tries try_lock_for(timeout: Duration);
                tries try_lock_until(deadline: Instant);
            }
        }
    };
}

raw_mutex!(RawMutex);
raw_mutex!(RawFairMutex);

/// [`sync_futex::RawThreadId`], with the trait of lock_api 0.4.
#[derive(Debug)]
pub struct RawThreadId;

// SAFETY: sync-kit never gives two threads one id.
unsafe impl lock_api::GetThreadId for RawThreadId {
    const INIT: Self = Self;

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        sync_futex::RawThreadId.nonzero_thread_id()
    }
}
