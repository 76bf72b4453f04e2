//! Lends a mutex's data in such a way that no reference can outlive the lock.
//!
//! A thread's end frees its mutexes, but safe code can leak a guard and keep a reference beyond that. So
//! guards lend the data through a *view*, a mapping apart from the one that has the lock. A thread that
//! ends as the holder first turns that view into a private copy, and later holders get a new one. The
//! old reference stays good, and aliases nothing.

use std::cell::UnsafeCell;
use std::mem::{self, ManuallyDrop};
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::{io, process, ptr};

use crate::Error;
use crate::header::Extent;
use crate::mapping::Mapping;

/// The mutex orders every access to it.
#[repr(align(256))]
pub(crate) struct Lender {
    /// The data, as guards reach it.
    data: AtomicPtr<u8>,
    /// The next in the holder's [`Holdings`](crate::holdings::Holdings).
    pub(crate) next: AtomicPtr<Self>,
    /// The function that finds those, since another copy of this crate may drop the guard.
    pub(crate) finder: AtomicPtr<()>,
    views: UnsafeCell<Views>,
    /// The mapping that has the lock. The handle drops or leaks the two together.
    whole: ManuallyDrop<Mapping>,
    template: Option<Mapping>,
    extent: Extent,
}

#[derive(Default)]
struct Views {
    /// If the system will not give one, the data is lent from the mapping that has the lock.
    current: Option<Mapping>,
    /// Leaked references may point into these for as long as the handle is borrowed.
    retired: Vec<Mapping>,
}

// SAFETY: only the holder of the mutex touches the cell.
unsafe impl Sync for Lender {}
// No panic can leave it half changed.
impl std::panic::RefUnwindSafe for Lender {}

impl Lender {
    pub(crate) fn new(
        file: Option<&OwnedFd>,
        whole: &Mapping,
        extent: Extent,
    ) -> Result<Self, Error> {
        let current = match file {
            Some(file) => Some(Mapping::shared(Some(file), extent.length)?),
            None => whole.duplicate().ok(),
        };
        Ok(Self {
            data: AtomicPtr::new(current.as_ref().unwrap_or(whole).at(extent.payloads_at)),
            next: AtomicPtr::new(ptr::null_mut()),
            finder: AtomicPtr::new(ptr::null_mut()),
            views: UnsafeCell::new(Views { current, ..Views::default() }),
            whole: whole.borrowed(),
            template: file.map(|file| Mapping::template(file, extent.length)).transpose()?,
            extent,
        })
    }

    /// The object's control block.
    #[inline]
    pub(crate) fn control<C>(&self) -> *const C {
        self.whole.at(Extent::CONTROL_AT)
    }

    /// For the holder.
    #[inline]
    pub(crate) fn data(&self) -> *mut u8 {
        self.data.load(Relaxed)
    }

    /// Cuts off every reference that has been lent.
    ///
    /// # Safety
    ///
    /// The caller holds the mutex, and its guard will not be dropped.
    pub(crate) unsafe fn retire(&self) {
        // SAFETY: the caller holds the mutex.
        let views = unsafe { &mut *self.views.get() };
        // In this order, the child of another thread's `fork` never lends from a private copy.
        let new = self.whole.duplicate().ok();
        self.data.store(new.as_ref().unwrap_or(&self.whole).at(self.extent.payloads_at), Relaxed);
        let Some(old) = mem::replace(&mut views.current, new) else { return };
        if let Err(error) = self.make_private(&old) {
            eprintln!(
                "a thread ended holding a shared Mutex, whose data cannot be copied: {error}"
            );
            process::abort();
        }
        // Nor does it find the list while that is growing.
        let mut retired = mem::take(&mut views.retired);
        retired.push(old);
        views.retired = retired;
    }

    /// Another thread may be writing through the view at this moment.
    fn make_private(&self, view: &Mapping) -> io::Result<()> {
        if let Some(Ok(copy)) = self.template.as_ref().map(Mapping::copy_on_write) {
            // SAFETY: it shows the same file, which nobody else changes while the mutex is held.
            unsafe { view.replace_with(copy) }?;
            return view.populate();
        }
        let Extent { payloads_at, length, .. } = self.extent;
        let copy = Mapping::private(length)?;
        // SAFETY: both mappings have that length. A write that lands between the two steps reaches
        // only the shared data.
        unsafe {
            copy.at::<u8>(payloads_at)
                .copy_from_nonoverlapping(view.at(payloads_at), length - payloads_at);
            view.replace_with(copy)
        }
    }
}
