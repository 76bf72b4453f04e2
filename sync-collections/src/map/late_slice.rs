//! A boxed slice that is made on first use, by a race that nobody waits in.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::{mem, ptr};

use sync_raw::internal::sys::atomic::AtomicPtr;

/// To stay one word it leaves the length to its owner, who must [`take`](Self::take) the slice in the end.
pub(super) struct LateSlice<T>(AtomicPtr<T>, PhantomData<Box<T>>);

impl<T> LateSlice<T> {
    #[inline]
    pub(super) fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }

    /// Of threads that race to fill it, the losers drop their slices.
    pub(super) fn fill(&self, slice: Box<[T]>) {
        let own = Box::into_raw(slice);
        if self.0.compare_exchange(ptr::null_mut(), own.cast(), AcqRel, Acquire).is_err() {
            // SAFETY: nobody else has seen it.
            drop(unsafe { Box::from_raw(own) });
        }
    }

    /// # Safety
    ///
    /// `length` is that of the slice it was filled with.
    #[inline]
    pub(super) unsafe fn get(&self, length: usize) -> Option<&[T]> {
        // SAFETY: unless it is null, it is a box of that length, which stays while `self` is borrowed.
        // Acquire pairs with the exchange in `fill`.
        unsafe { ptr::slice_from_raw_parts(self.0.load(Acquire), length).as_ref() }
    }

    /// # Safety
    ///
    /// As for [`get`](Self::get).
    #[inline]
    pub(super) unsafe fn take(&mut self, length: usize) -> Option<Box<[T]>> {
        let first = mem::replace(self.0.get_mut(), ptr::null_mut());
        // SAFETY: it is a box of that length, and nothing borrows it any more.
        (!first.is_null())
            .then(|| unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(first, length)) })
    }
}
