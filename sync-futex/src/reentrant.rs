//! A mutex that its holder may lock again.

use std::cell::Cell;
use std::num::NonZeroUsize;

use sync_raw::internal::sys;
use sync_raw::internal::thread::id_for_this_thread;

use crate::RawMutex;

/// A [`Mutex`](crate::Mutex), as fair as that one, that the thread which holds it may lock again.
///
/// Several guards can be alive at once, so they give only `&T`: put a `RefCell` or `Cell` inside.
///
/// ```
/// # use sync_futex as sync_kit;
/// use std::cell::Cell;
///
/// let depth = sync_kit::ReentrantMutex::new(Cell::new(0));
/// let outer = depth.lock();
/// depth.lock().set(2);
/// assert_eq!(outer.get(), 2);
/// ```
///
/// If a thread ends with a leaked guard, the mutex stays locked: no later thread is taken for the
/// owner.
///
/// # Panics
///
/// If the depth would pass `usize::MAX`.
pub type ReentrantMutex<T> = sys::ReentrantMutex<RawMutex, RawThreadId, T>;

/// Holds a [`ReentrantMutex`] until it is dropped.
pub type ReentrantMutexGuard<'a, T> = lock_api::ReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// Holds a [`ReentrantMutex`] and gives access to a part of its data; made by
/// [`ReentrantMutexGuard::map`].
pub type MappedReentrantMutexGuard<'a, T> =
    lock_api::MappedReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// Tells a [`ReentrantMutex`] which thread is calling. No id is ever used twice.
#[derive(Clone, Copy, Debug, Default)]
pub struct RawThreadId;

sys::thread_local! {
    static ID: Cell<Option<NonZeroUsize>> = const { Cell::new(None) };
}

// SAFETY: each thread keeps one id, which no other thread ever gets.
unsafe impl lock_api::GetThreadId for RawThreadId {
    const INIT: Self = Self;

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        ID.with(|own| {
            own.get().unwrap_or_else(|| {
                let id = id_for_this_thread();
                own.set(Some(id));
                id
            })
        })
    }
}
