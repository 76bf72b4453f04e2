//! A padded slot for each thread that has a [`lease`].

use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{fmt, hint, slice};

use crossbeam_utils::CachePadded;
use sync_raw::const_fn;
use sync_raw::shim::atomic::{AtomicPtr, AtomicUsize};

use crate::lease;

/// No two living threads are given the same slot, so its thread can claim it with a plain store.
///
/// The slots are allocated on first use. Both fields are here, not behind the pointer, because each
/// load on the way to a slot's address delays the caller's later loads.
pub struct OwnSlots<S: Send + Sync> {
    /// Null, or the first of [`lease::count`] slots.
    first: AtomicPtr<CachePadded<S>>,
    /// No slot beyond this many has been given out. It rises before that, so whatever fence publishes
    /// a write to a slot publishes this too.
    used: AtomicUsize,
}

impl<S: Send + Sync> OwnSlots<S> {
    const_fn! {
        /// No slots yet.
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self { first: AtomicPtr::new(ptr::null_mut()), used: AtomicUsize::new(0) }
        }
    }

    /// This thread's slot, if it is at hand.
    #[inline]
    pub fn get(&self) -> Option<&S> {
        let number = lease::current();
        if number >= self.used_count() {
            hint::cold_path();
            return None;
        }
        // SAFETY: `used` counts only slots that exist.
        Some(unsafe { NonNull::new_unchecked(self.first.load(Relaxed)).add(number).as_ref() })
    }

    /// This thread's slot, unless all leases are taken.
    pub fn get_or_lease(&self, new_slot: impl Fn() -> S) -> Option<&S> {
        let number = lease::current_or_new();
        if (self.used_count()..lease::count()).contains(&number) {
            self.allocate(new_slot);
            // ThreadSanitizer cannot see a `fetch_max`, and would report races.
            self.used.update(Release, Relaxed, |used| used.max(number + 1));
        }
        self.get()
    }

    /// Every slot that may have been given out.
    pub fn used(&self) -> impl Iterator<Item = &S> {
        let slots = match self.used_count() {
            0 => &[],
            // SAFETY: as in `get`.
            used => unsafe { slice::from_raw_parts(self.first.load(Relaxed), used) },
        };
        slots.iter().map(|slot| &**slot)
    }

    #[inline]
    fn used_count(&self) -> usize {
        // Acquire pairs with the Release in `get_or_lease`, and shows `first` and the slots.
        self.used.load(Acquire)
    }

    /// Nobody waits for another's allocation: a loser frees its own.
    fn allocate(&self, new_slot: impl Fn() -> S) {
        if self.first.load(Acquire).is_null() {
            let slots: Box<[_]> =
                (0..lease::count()).map(|_| CachePadded::new(new_slot())).collect();
            let first = Box::into_raw(slots).cast();
            if self.first.compare_exchange(ptr::null_mut(), first, Release, Acquire).is_err() {
                // SAFETY: nobody else has seen these.
                unsafe { free::<S>(first) };
            }
        }
    }
}

/// # Safety
///
/// `first` is from `allocate`, and its slots are not used again.
unsafe fn free<S>(first: *mut CachePadded<S>) {
    // SAFETY: this is the box that `allocate` took apart, as the count of leases never changes.
    drop(unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(first, lease::count())) });
}

impl<S: Send + Sync> Drop for OwnSlots<S> {
    fn drop(&mut self) {
        let first = *self.first.get_mut();
        if !first.is_null() {
            // SAFETY: nothing borrows `self` any more.
            unsafe { free(first) };
        }
    }
}

impl<S: Send + Sync + fmt::Debug> fmt::Debug for OwnSlots<S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.used()).finish()
    }
}
