//! Memory that is mapped into this process.

use std::mem::{self, ManuallyDrop};
use std::os::fd::OwnedFd;
use std::{io, ptr};

use rustix::mm::{self, MapFlags, MprotectFlags, MremapFlags, ProtFlags};

use crate::Error;

const READ_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);
/// `MADV_POPULATE_WRITE`, which is from Linux 5.14.
const POPULATE: libc::c_int = 23;

pub(crate) struct Mapping {
    start: *mut u8,
    length: usize,
}

// SAFETY: it only hands out raw pointers.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// Maps the start of `file`, or else zeroes, for other processes to see.
    pub(crate) fn shared(file: Option<&OwnedFd>, length: usize) -> Result<Self, Error> {
        Ok(Self::new(file, length, READ_WRITE, MapFlags::SHARED)?)
    }

    /// Zeroes, for this process alone.
    pub(crate) fn private(length: usize) -> io::Result<Self> {
        Self::new(None, length, READ_WRITE, MapFlags::PRIVATE)
    }

    /// A mapping that cannot be touched, from which [`copy_on_write`](Self::copy_on_write) makes others
    /// after the file has been closed.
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

    /// The same shared memory at another address.
    pub(crate) fn duplicate(&self) -> io::Result<Self> {
        // SAFETY: with an old size of zero, the call leaves this mapping alone.
        let start = unsafe { mm::mremap(self.start.cast(), 0, self.length, MremapFlags::MAYMOVE) }?;
        Ok(Self { start: start.cast(), length: self.length })
    }

    /// For a template. The result shows the file until it is written to. It fails on a kernel that
    /// could not then [`populate`](Self::populate) it.
    pub(crate) fn copy_on_write(&self) -> io::Result<Self> {
        self.advise(0)?;
        let (length, flags) = (self.length, libc::MREMAP_MAYMOVE | libc::MREMAP_DONTUNMAP);
        // SAFETY: the call moves pages, of which a template has none, and leaves the template mapped.
        // The kernel reads the last argument as a hint, which libc's wrapper may not pass on.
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
    /// `new` is as long, and shows the same bytes to every reference into this mapping.
    pub(crate) unsafe fn replace_with(&self, new: Self) -> io::Result<()> {
        let (from, to) = (new.start.cast(), self.start.cast());
        // SAFETY: the caller promises it.
        unsafe { mm::mremap_fixed(from, new.length, self.length, MremapFlags::MAYMOVE, to) }?;
        mem::forget(new);
        Ok(())
    }

    #[inline]
    pub(crate) fn at<T>(&self, offset: usize) -> *mut T {
        self.start.wrapping_add(offset).cast()
    }

    /// A second name for this mapping, which must not be used after the first has been dropped.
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
