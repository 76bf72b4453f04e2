//! Gives guards access to a mutex's data, so that no reference can reach the shared data after the
//! mutex is released.
//!
//! Without this, safe code could create aliasing references:
//!
//! 1. Thread A locks, leaks the guard, and passes a reference to the data to thread B.
//! 2. Thread A exits, and the kernel releases the mutex.
//! 3. Thread C locks, and gets a `&mut T` while B still uses its reference.
//!
//! So guards reach the data through a *view*: a second mapping of the object, separate from the one
//! through which the lock is used. A thread that exits while it holds the mutex first *retires* the
//! view. It replaces the view with a private copy at the same address, and makes a new view for
//! later holders. B's reference stays valid, and aliases nothing.

use std::cell::UnsafeCell;
use std::mem::{self, ManuallyDrop};
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::{io, process, ptr};

use crate::Error;
use crate::header::Extent;
use crate::mapping::Mapping;

/// The process-local state of one mutex handle. Only the mutex's holder changes it, so the mutex
/// orders those accesses, and the atomics can be `Relaxed`.
///
/// The alignment leaves the low bits of a pointer free for the tags of a
/// [`Hold`](crate::holdings::Hold).
#[repr(align(256))]
pub(crate) struct Lender {
    /// The address of the data in the current view.
    data: AtomicPtr<u8>,
    /// The next lender in the holding thread's [`Holdings`](crate::holdings::Holdings).
    pub(crate) next: AtomicPtr<Self>,
    /// The function that returns those `Holdings`. It is stored because the guard may be dropped by
    /// another copy of this crate, such as a plugin's, which has its own thread-locals.
    pub(crate) finder: AtomicPtr<()>,
    views: UnsafeCell<Views>,
    /// The handle's own mapping, through which the lock is used. The handle drops or leaks that
    /// mapping and this lender together.
    whole: ManuallyDrop<Mapping>,
    /// The source of copy-on-write mappings for `make_private`. `None` if the object has no file.
    template: Option<Mapping>,
    extent: Extent,
}

#[derive(Default)]
struct Views {
    /// The view that new guards use. `None` if the system refused to make one: guards then use
    /// `Lender::whole`, which cannot be retired.
    current: Option<Mapping>,
    /// Former views, now private copies. Leaked references may point into them for as long as the
    /// handle is borrowed.
    retired: Vec<Mapping>,
}

// SAFETY: only the thread that holds the mutex accesses the `UnsafeCell`.
unsafe impl Sync for Lender {}
// No panic can leave a lender half changed.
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

    /// The address of the data. Only the mutex's holder may call this.
    #[inline]
    pub(crate) fn data(&self) -> *mut u8 {
        self.data.load(Relaxed)
    }

    /// Retires the current view, so that existing references into it no longer reach the shared
    /// data. Aborts the process if the data cannot be copied.
    ///
    /// # Safety
    ///
    /// The calling thread must hold the mutex, and its guard must never be dropped.
    pub(crate) unsafe fn retire(&self) {
        // SAFETY: the caller holds the mutex.
        let views = unsafe { &mut *self.views.get() };
        // Point `data` at the new view before making the old one private. Another thread may `fork`
        // at any moment, and new guards in its child must not get a private copy.
        let new = self.whole.duplicate().ok();
        self.data.store(new.as_ref().unwrap_or(&self.whole).at(self.extent.payloads_at), Relaxed);
        let Some(old) = mem::replace(&mut views.current, new) else { return };
        if let Err(error) = self.make_private(&old) {
            eprintln!(
                "a thread ended holding a shared Mutex, whose data cannot be copied: {error}"
            );
            process::abort();
        }
        // Move the `Vec` out while it grows, so that such a child never sees it in the middle of a
        // reallocation.
        let mut retired = mem::take(&mut views.retired);
        retired.push(old);
        views.retired = retired;
    }

    /// Replaces `view` with a private copy of its contents. Another thread may be writing through a
    /// leaked reference meanwhile. Switching to a copy-on-write mapping is one step, and loses no
    /// such write. The fallback copies first and switches second.
    fn make_private(&self, view: &Mapping) -> io::Result<()> {
        if let Some(Ok(copy)) = self.template.as_ref().map(Mapping::copy_on_write) {
            // SAFETY: `copy` maps the same file with the same length, and no other thread or
            // process can lock the mutex and change the data while this thread holds it.
            unsafe { view.replace_with(copy) }?;
            return view.populate();
        }
        let Extent { payloads_at, length, .. } = self.extent;
        let copy = Mapping::private(length)?;
        // SAFETY: both mappings are `length` bytes long. A write through a leaked reference between
        // the copy and the replacement reaches only the shared data, not the private copy.
        unsafe {
            copy.at::<u8>(payloads_at)
                .copy_from_nonoverlapping(view.at(payloads_at), length - payloads_at);
            view.replace_with(copy)
        }
    }
}
