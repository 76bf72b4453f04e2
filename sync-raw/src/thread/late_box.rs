//! Allocation on first use.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use crossbeam_utils::CachePadded;

use crate::const_fn;
use crate::sys::atomic::AtomicPtr;

/// A box that is filled on first use. No thread waits for another: threads that race each build a
/// value, one installs its own, and the others drop theirs.
#[derive(Debug)]
pub struct LateBox<T: Send + Sync>(AtomicPtr<CachePadded<T>>);

impl<T: Send + Sync> LateBox<T> {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self(AtomicPtr::new(ptr::null_mut()))
        }
    }

    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: once set, the pointer is that of a box which lives as long as `self`. Acquire
        // pairs with the exchange in `fill`.
        unsafe { self.0.load(Acquire).as_ref().map(|padded| &**padded) }
    }

    #[inline]
    pub fn get_or_fill(&self, make: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| self.fill(make))
    }

    #[cold]
    fn fill(&self, make: impl FnOnce() -> T) -> &T {
        let own = Box::into_raw(Box::new(CachePadded::new(make())));
        // SAFETY: the box that is installed lives as long as `self`. If the exchange fails, no
        // other thread has seen `own`, so this thread may free it.
        unsafe {
            match self.0.compare_exchange(ptr::null_mut(), own, AcqRel, Acquire) {
                Ok(_) => &*own,
                Err(winner) => {
                    drop(Box::from_raw(own));
                    &*winner
                }
            }
        }
    }
}

impl<T: Send + Sync> Drop for LateBox<T> {
    fn drop(&mut self) {
        let pointer = *self.0.get_mut();
        if !pointer.is_null() {
            // SAFETY: the pointer is from `Box::into_raw` in `fill`, and nothing borrows `self` any
            // more.
            drop(unsafe { Box::from_raw(pointer) });
        }
    }
}
