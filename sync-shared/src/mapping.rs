//! Memory that is mapped into this process.

use std::mem::{self, ManuallyDrop};
use std::os::fd::OwnedFd;
use std::{io, ptr};

use rustix::mm::{self, MapFlags, MprotectFlags, MremapFlags, ProtFlags};

use crate::Error;

const READ_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);
/// `MADV_POPULATE_WRITE`, which is from Linux 5.14.
const POPULATE: libc::c_int = 23;

/// An owned range of mapped memory, which is unmapped on drop.
pub(crate) struct Mapping {
    start: *mut u8,
    /// 0 once the mapping has been leaked.
    length: usize,
}

// SAFETY: a `Mapping` gives out only raw pointers, and any thread may unmap it.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// A shared mapping of the first `length` bytes of `file`. With no file it maps zeroed
    /// anonymous memory, which the children of a `fork` share.
    pub(crate) fn shared(file: Option<&OwnedFd>, length: usize) -> Result<Self, Error> {
        Ok(Self::new(file, length, READ_WRITE, MapFlags::SHARED)?)
    }

    /// A private mapping of zeroed anonymous memory.
    pub(crate) fn private(length: usize) -> io::Result<Self> {
        Self::new(None, length, READ_WRITE, MapFlags::PRIVATE)
    }

    /// A private mapping of `file` that can be neither read nor written. It lets
    /// [`copy_on_write`](Self::copy_on_write) map the file again after the descriptor is closed.
    pub(crate) fn template(file: &OwnedFd, length: usize) -> io::Result<Self> {
        Self::new(Some(file), length, ProtFlags::empty(), MapFlags::PRIVATE)
    }

    fn new(
        file: Option<&OwnedFd>,
        length: usize,
        access: ProtFlags,
        flags: MapFlags,
    ) -> io::Result<Self> {
        // SAFETY: the kernel picks an address that nothing uses.
        let start = unsafe {
            match file {
                Some(file) => mm::mmap(ptr::null_mut(), length, access, flags, file, 0),
                None => mm::mmap_anonymous(ptr::null_mut(), length, access, flags),
            }
        };
        Ok(Self { start: start?.cast(), length })
    }

    /// Maps the same shared memory at a second address.
    pub(crate) fn duplicate(&self) -> io::Result<Self> {
        // SAFETY: with an old size of zero, the call leaves this mapping alone.
        let start = unsafe { mm::mremap(self.start.cast(), 0, self.length, MremapFlags::MAYMOVE) }?;
        Ok(Self { start: start.cast(), length: self.length })
    }

    /// Makes a writable private mapping from a [`template`](Self::template). Each page shows the
    /// file's contents until it is first written through the new mapping. Fails on a kernel that
    /// could not [`populate`](Self::populate) the result.
    pub(crate) fn copy_on_write(&self) -> io::Result<Self> {
        // With a length of 0, this only tests whether the kernel supports `POPULATE`.
        self.advise(0)?;
        let (length, flags) = (self.length, libc::MREMAP_MAYMOVE | libc::MREMAP_DONTUNMAP);
        // SAFETY: `MREMAP_DONTUNMAP` moves the pages, of which a template has none, and leaves the
        // template mapped. This is a raw system call because the kernel reads the last argument as
        // an address hint, and libc's wrapper may not pass it on.
        let start =
            unsafe { libc::syscall(libc::SYS_mremap, self.start, length, length, flags, 0_usize) };
        if start == -1 {
            return Err(io::Error::last_os_error());
        }
        let copy = Self { start: ptr::with_exposed_provenance_mut(start as usize), length };
        // SAFETY: nothing refers to the new mapping.
        unsafe {
            mm::mprotect(copy.start.cast(), length, MprotectFlags::READ | MprotectFlags::WRITE)
        }?;
        Ok(copy)
    }

    /// Gives a private mapping its own copy of every page.
    pub(crate) fn populate(&self) -> io::Result<()> {
        loop {
            match self.advise(self.length) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }

    fn advise(&self, length: usize) -> io::Result<()> {
        // SAFETY: this advice changes no byte.
        match unsafe { libc::madvise(self.start.cast(), length, POPULATE) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

    /// Puts `new` at this mapping's address, in one step.
    ///
    /// # Safety
    ///
    /// `new` must have the same length, and hold the same bytes wherever a reference into this
    /// mapping can read them.
    pub(crate) unsafe fn replace_with(&self, new: Self) -> io::Result<()> {
        let (from, to) = (new.start.cast(), self.start.cast());
        // SAFETY: the caller guarantees that references into this mapping see the same bytes
        // afterwards.
        unsafe { mm::mremap_fixed(from, new.length, self.length, MremapFlags::MAYMOVE, to) }?;
        mem::forget(new);
        Ok(())
    }

    #[inline]
    pub(crate) fn at<T>(&self, offset: usize) -> *mut T {
        self.start.wrapping_add(offset).cast()
    }

    /// A non-owning copy of this value, which must not be used after the original has been dropped.
    pub(crate) fn borrowed(&self) -> ManuallyDrop<Self> {
        ManuallyDrop::new(Self { ..*self })
    }

    /// Leaves the memory mapped for the rest of the process's life.
    pub(crate) fn leak(&mut self) {
        self.length = 0;
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        if self.length != 0 {
            // SAFETY: every reference into the mapping borrows it. A failure only leaks it.
            let _ = unsafe { mm::munmap(self.start.cast(), self.length) };
        }
    }
}
