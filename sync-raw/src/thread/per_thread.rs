//! A padded slot for each thread that has an [`index`].

use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{fmt, hint, slice};

use super::{LateBox, index, slots_per_page, this_copy};
use crate::const_fn;
use crate::sys::atomic::{AtomicPtr, AtomicUsize};
use crossbeam_utils::CachePadded;

/// One padded slot per thread. No two living threads get the same slot, so a thread can write its
/// own with a plain store instead of a read-modify-write.
///
/// Slots are allocated a page at a time, on first use. The pointer to the first page is stored
/// inline, not behind `further`, because each load needed to find a slot's address delays the
/// caller's later loads.
pub struct PerThread<S: Send + Sync> {
    first: Page<S>,
    further: LateBox<Box<[Page<S>]>>,
    /// The [`this_copy`] of the copy of this crate that owns the slots, or zero. Each copy numbers
    /// threads on its own, so only the first to call `get_or_insert` gets slots. This is set once,
    /// and orders no memory.
    copy: std::sync::atomic::AtomicUsize,
}

struct Page<S> {
    /// Null, or the first of [`slots_per_page`] slots.
    start: AtomicPtr<CachePadded<S>>,
    /// Only slots below this offset have been given out. A thread raises it before using its slot,
    /// so any fence that publishes a write to the slot also publishes this count.
    used: AtomicUsize,
}

impl<S: Send + Sync> PerThread<S> {
    const_fn! {
        /// No slots yet.
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self { first: Page::new(), further: LateBox::new(), copy: std::sync::atomic::AtomicUsize::new(0) }
        }
    }

    /// This thread's slot, or `None` if the caller must use [`get_or_insert`](Self::get_or_insert).
    #[inline]
    pub fn get(&self) -> Option<&S> {
        if self.copy.load(Relaxed) != this_copy() {
            hint::cold_path();
            return None;
        }
        let thread = index::current();
        self.first.get(thread).or_else(|| self.get_further(thread))
    }

    #[inline(never)]
    fn get_further(&self, thread: usize) -> Option<&S> {
        let page = (thread / slots_per_page()).checked_sub(1)?;
        self.further.get()?.get(page)?.get(thread % slots_per_page())
    }

    /// This thread's slot, which is allocated if need be. Returns `None` if the thread can get no
    /// index, or if another copy of this crate owns the slots.
    pub fn get_or_insert(&self, new_slot: impl Fn() -> S) -> Option<&S> {
        let claim = |copy| (copy == 0).then(this_copy);
        if self.copy.try_update(Relaxed, Relaxed, claim).is_err_and(|copy| copy != this_copy()) {
            return None;
        }
        let thread = Some(index::current_or_new()).filter(|&thread| thread < index::count())?;
        let further = || (1..index::count() / slots_per_page()).map(|_| Page::new()).collect();
        let page = match thread / slots_per_page() {
            0 => &self.first,
            page => &self.further.get_or_fill(further)[page - 1],
        };
        let offset = thread % slots_per_page();
        page.get(offset).or_else(|| page.open(offset, new_slot))
    }

    /// Every slot that may have been given out.
    pub fn used(&self) -> impl Iterator<Item = &S> {
        let further = self.further.get().into_iter().flatten().flat_map(Page::used);
        self.first.used().iter().chain(further).map(|slot| &**slot)
    }
}

impl<S> Page<S> {
    const_fn! {
        const fn new() -> Self {
            Self { start: AtomicPtr::new(ptr::null_mut()), used: AtomicUsize::new(0) }
        }
    }

    #[inline]
    fn get(&self, offset: usize) -> Option<&S> {
        if offset >= self.used_count() {
            hint::cold_path();
            return None;
        }
        // SAFETY: `used` counts only slots that exist.
        Some(unsafe { NonNull::new_unchecked(self.start.load(Relaxed)).add(offset).as_ref() })
    }

    /// Allocates the page if need be, and counts the slot at `offset` as used. `offset` must be
    /// less than [`slots_per_page`].
    fn open(&self, offset: usize, new_slot: impl Fn() -> S) -> Option<&S> {
        self.allocate(new_slot);
        // Not `fetch_max`: ThreadSanitizer cannot see that operation, and would report false races.
        self.used.update(Release, Relaxed, |used| used.max(offset + 1));
        self.get(offset)
    }

    fn used(&self) -> &[CachePadded<S>] {
        match self.used_count() {
            0 => &[],
            // SAFETY: as in `get`.
            used => unsafe { slice::from_raw_parts(self.start.load(Relaxed), used) },
        }
    }

    #[inline]
    fn used_count(&self) -> usize {
        // Acquire pairs with the Release in `open`, and makes `start` and the initialized slots
        // visible.
        self.used.load(Acquire)
    }

    /// Allocates the slots unless they exist. No thread waits for another: if two race, the one
    /// whose exchange fails frees its own allocation.
    fn allocate(&self, new_slot: impl Fn() -> S) {
        if self.start.load(Acquire).is_null() {
            let slots: Box<[_]> =
                (0..slots_per_page()).map(|_| CachePadded::new(new_slot())).collect();
            let start = Box::into_raw(slots).cast();
            if self.start.compare_exchange(ptr::null_mut(), start, Release, Acquire).is_err() {
                // SAFETY: the exchange failed, so no other thread has seen these slots.
                unsafe { free::<S>(start) };
            }
        }
    }
}

/// # Safety
///
/// `start` is from `allocate`, and its slots are not used again.
unsafe fn free<S>(start: *mut CachePadded<S>) {
    // SAFETY: this is the box that `allocate` took apart, as its length never changes.
    drop(unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(start, slots_per_page())) });
}

impl<S> Drop for Page<S> {
    fn drop(&mut self) {
        let start = *self.start.get_mut();
        if !start.is_null() {
            // SAFETY: nothing borrows `self` any more.
            unsafe { free(start) };
        }
    }
}

impl<S: Send + Sync + fmt::Debug> fmt::Debug for PerThread<S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.used()).finish()
    }
}
