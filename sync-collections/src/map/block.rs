//! A slice on the heap that starts on a cache line, and whose allocation may fail.
//!
//! It takes an unaligned allocation that is one line too long, and aligns the elements within it.
//! glibc serves aligned allocations from none of its caches, and one would cost a third of the time
//! that a small map takes from creation to drop.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use scopeguard::guard;

use super::TryReserveError;

/// The size of a cache line, in bytes.
pub(super) const LINE: usize = 64;

/// Unlike a `Box`, it may be moved while there are references to its elements. The fields are the
/// start of the allocation and the number of elements.
pub(super) struct Block<T>(NonNull<u8>, usize, PhantomData<T>);

// SAFETY: it owns its elements.
unsafe impl<T: Send> Send for Block<T> {}

impl<T> Block<T> {
    fn layout(length: usize) -> Option<Layout> {
        const { assert!(align_of::<T>() <= LINE) };
        // With its symbolic alignment check, Miri trusts only the alignment that was requested from
        // the allocator.
        let align = if cfg!(miri) { LINE } else { 1 };
        Layout::from_size_align(size_of::<T>().checked_mul(length)?.checked_add(LINE)?, align).ok()
    }

    /// Allocates `length` elements, and sets each to `make(index)`. If `make` panics, the
    /// allocation and the earlier elements are leaked.
    #[inline]
    pub(super) fn new(
        length: usize,
        mut make: impl FnMut(usize) -> T,
    ) -> Result<Self, TryReserveError> {
        let layout = Self::layout(length).ok_or(TryReserveError::OVERFLOW)?;
        // SAFETY: the size is not zero, and leaves room for the elements after the first line
        // boundary.
        unsafe {
            let raw = NonNull::new(alloc::alloc(layout)).ok_or(TryReserveError::refused(layout))?;
            (0..length)
                .for_each(|index| Self::elements(raw, 0).cast().add(index).write(make(index)));
            Ok(Self::from_raw(raw, length))
        }
    }

    /// The elements, which start at the first cache line boundary in the allocation.
    ///
    /// # Safety
    ///
    /// `raw` is the allocation of a block.
    #[inline]
    pub(super) unsafe fn elements(raw: NonNull<u8>, length: usize) -> NonNull<[T]> {
        // SAFETY: a block's allocation is longer than a line.
        let first = unsafe { raw.add(raw.addr().get().wrapping_neg() % LINE) };
        NonNull::slice_from_raw_parts(first.cast(), length)
    }

    pub(super) fn into_raw(self) -> NonNull<u8> {
        ManuallyDrop::new(self).0
    }

    /// # Safety
    ///
    /// `raw` is from [`into_raw`](Self::into_raw) on a block of that `length`, and has no other
    /// owner.
    pub(super) unsafe fn from_raw(raw: NonNull<u8>, length: usize) -> Self {
        Self(raw, length, PhantomData)
    }
}

impl<T> Deref for Block<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: `new` initialized the elements.
        unsafe { Self::elements(self.0, self.1).as_ref() }
    }
}

impl<T> DerefMut for Block<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as above, and `self` owns them.
        unsafe { Self::elements(self.0, self.1).as_mut() }
    }
}

impl<T> Drop for Block<T> {
    #[inline]
    fn drop(&mut self) {
        let layout = Self::layout(self.1).expect("it was allocated");
        // SAFETY: `new` allocated the block with this layout. The scope guard frees it even if an
        // element's destructor panics.
        let _memory = guard(self.0, |raw| unsafe { alloc::dealloc(raw.as_ptr(), layout) });
        // SAFETY: nothing uses the elements again.
        unsafe { Self::elements(self.0, self.1).drop_in_place() };
    }
}
