//! Shared memory, mapped into this process.

use std::os::fd::OwnedFd;
use std::ptr;

use rustix::mm::{self, MapFlags, ProtFlags};

use crate::Error;

pub(crate) struct Mapping {
    start: *mut u8,
    length: usize,
}

// SAFETY: it only hands out raw pointers.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// Maps the start of `file`, or else zeroes.
    pub(crate) fn new(file: Option<&OwnedFd>, length: usize) -> Result<Self, Error> {
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel picks an address that nothing uses.
        let start = unsafe {
            match file {
                Some(file) => mm::mmap(ptr::null_mut(), length, access, MapFlags::SHARED, file, 0),
                None => mm::mmap_anonymous(ptr::null_mut(), length, access, MapFlags::SHARED),
            }
        };
        Ok(Self { start: start.map_err(Error::of)?.cast(), length })
    }

    #[inline]
    pub(crate) fn at<T>(&self, offset: usize) -> *mut T {
        self.start.wrapping_add(offset).cast()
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
