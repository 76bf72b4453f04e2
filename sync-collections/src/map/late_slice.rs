//! A slice of cache lines that is made on first use, by a race that nobody waits in.
//!
//! It aligns itself within a plain allocation. glibc serves an aligned one from none of its caches,
//! which took a third of the life of a small map.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::panic::UnwindSafe;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{mem, slice};

use sync_raw::internal::sys::atomic::AtomicPtr;

/// It lies just before the first element.
#[repr(C, align(16))]
struct Header {
    /// From the start of the allocation to the first element.
    offset: u32,
    /// How many elements there is room for, and how many have been made.
    room: u32,
    made: u32,
}

/// Owns the elements, to the first of which it points.
struct Block<T>(NonNull<T>);

impl<T> Block<T> {
    fn layout(room: u32) -> Layout {
        const { assert!(align_of::<T>() >= size_of::<Header>()) };
        let size = size_of::<T>() * room as usize + align_of::<T>();
        // Miri can be asked to trust no alignment but an allocation's own.
        let align = if cfg!(miri) { align_of::<T>() } else { align_of::<Header>() };
        Layout::from_size_align(size, align).expect("the slice is short")
    }

    #[inline]
    fn new(room: u32, mut make: impl FnMut(usize) -> T) -> Self {
        let layout = Self::layout(room);
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc::alloc(layout) });
        let start = start.unwrap_or_else(|| alloc::handle_alloc_error(layout));
        let offset = align_of::<T>() - start.addr().get() % align_of::<T>();
        // SAFETY: `start` is aligned for a header, so the offset is at least the size of one, and at most
        // what the layout has to spare. If `make` panics, the header counts the elements before it.
        unsafe {
            let block = Self(start.add(offset).cast());
            block.header().write(Header { offset: offset as u32, room, made: 0 });
            for index in 0..room {
                block.0.add(index as usize).write(make(index as usize));
                block.header().as_mut().made = index + 1;
            }
            block
        }
    }

    fn header(&self) -> NonNull<Header> {
        // SAFETY: it is in the same allocation.
        unsafe { self.0.cast::<Header>().sub(1) }
    }
}

impl<T> Drop for Block<T> {
    #[inline]
    fn drop(&mut self) {
        /// Frees the memory even if an element's destructor panics.
        struct Memory(*mut u8, Layout);

        impl Drop for Memory {
            fn drop(&mut self) {
                // SAFETY: it was allocated with that layout.
                unsafe { alloc::dealloc(self.0, self.1) };
            }
        }

        // SAFETY: `new` wrote the header, and nothing refers to the elements any more.
        unsafe {
            let Header { offset, room, made } = self.header().read();
            let _memory =
                Memory(self.0.cast::<u8>().sub(offset as usize).as_ptr(), Self::layout(room));
            ptr::slice_from_raw_parts_mut(self.0.as_ptr(), made as usize).drop_in_place();
        }
    }
}

pub(super) struct LateSlice<T>(AtomicPtr<T>, PhantomData<Box<T>>);

// Like a box, and unlike a pointer.
impl<T: UnwindSafe> UnwindSafe for LateSlice<T> {}

impl<T> LateSlice<T> {
    #[inline]
    pub(super) fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }

    /// `make` gives the element of each index. Of threads that race to fill it, the losers drop theirs.
    #[inline]
    pub(super) fn fill(&self, length: u32, make: impl FnMut(usize) -> T) {
        let own = Block::new(length, make);
        if self.0.compare_exchange(ptr::null_mut(), own.0.as_ptr(), Release, Relaxed).is_ok() {
            mem::forget(own);
        }
    }

    /// The caller knows the length, which saves reading the header's cache line.
    ///
    /// # Safety
    ///
    /// `length` is what it was filled with.
    #[inline]
    pub(super) unsafe fn get(&self, length: u32) -> Option<&[T]> {
        // Acquire pairs with the exchange in `fill`.
        let first = NonNull::new(self.0.load(Acquire))?;
        // SAFETY: it is a block of that length, which stays while `self` is borrowed.
        Some(unsafe { slice::from_raw_parts(first.as_ptr(), length as usize) })
    }

    /// Empty if it has not been filled.
    pub(super) fn get_mut(&mut self) -> &mut [T] {
        let Some(first) = NonNull::new(*self.0.get_mut()) else { return &mut [] };
        let block = mem::ManuallyDrop::new(Block(first));
        // SAFETY: it is a block, and `self` is borrowed.
        unsafe { slice::from_raw_parts_mut(first.as_ptr(), block.header().as_ref().made as usize) }
    }
}

impl<T> Drop for LateSlice<T> {
    #[inline]
    fn drop(&mut self) {
        drop(NonNull::new(*self.0.get_mut()).map(Block));
    }
}
