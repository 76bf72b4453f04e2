//! Names, and the files behind them.
//!
//! On Linux a POSIX shared-memory object is a file in one directory. Going there directly allows
//! what `shm_open` does not: making a file without a name, and naming it in one step when it is
//! complete.

use std::os::fd::{AsRawFd, OwnedFd};

use rustix::fs::{self, AtFlags, CWD, FallocateFlags, MemfdFlags, Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};
use rustix::process::{Resource, getrlimit};

use crate::Error;

const DIRECTORY: &str = "/dev/shm";

/// The path that a valid name stands for.
pub(crate) struct Name(String);

impl Name {
    pub(crate) fn new(name: &str) -> Result<Self, Error> {
        let name = name.strip_prefix('/').unwrap_or(name);
        if matches!(name, "" | "." | "..") || name.len() > 255 || name.contains(['/', '\0']) {
            return Err(Error::InvalidName);
        }
        Ok(Self(format!("{DIRECTORY}/{name}")))
    }

    pub(crate) fn open(&self) -> Result<OwnedFd, Error> {
        let flags = OFlags::RDWR | OFlags::CLOEXEC | OFlags::NOFOLLOW | OFlags::NONBLOCK;
        fs::open(&self.0, flags, Mode::empty()).map_err(not_found)
    }

    /// Links a file from [`nameless_file`] under this name. Fails if the name is taken.
    pub(crate) fn give_to(&self, file: &OwnedFd) -> Result<(), Error> {
        let link = format!("/proc/thread-self/fd/{}", file.as_raw_fd());
        fs::linkat(CWD, link, CWD, &self.0, AtFlags::SYMLINK_FOLLOW).map_err(|errno| {
            if errno == Errno::EXIST { Error::AlreadyExists } else { Error::of(errno) }
        })
    }

    pub(crate) fn unlink(&self) -> Result<(), Error> {
        fs::unlink(&self.0).map_err(not_found)
    }
}

/// Creates a file of `length` zero bytes in `/dev/shm`, with no name yet. All its space is
/// allocated now, so that a full file system causes an error here and not a `SIGBUS` later. The
/// umask does not apply to `mode`.
pub(crate) fn nameless_file(length: usize, mode: u32) -> Result<OwnedFd, Error> {
    let make = || {
        let file =
            fs::open(DIRECTORY, OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC, Mode::empty())?;
        fs::fchmod(&file, Mode::from_raw_mode(mode & 0o777))?;
        reserve(&file, length as u64)?;
        Ok(file)
    };
    make().map_err(Error::of)
}

/// Allocates the first `length` bytes of `file`. On some kernels a signal undoes all the work of
/// the `fallocate` that it interrupts, so under frequent signals a large call might never finish.
/// Each interruption therefore halves the size of the next calls, down to one page.
fn reserve(file: &OwnedFd, length: u64) -> Result<(), Errno> {
    const PAGE: u64 = 4_096;
    let (mut done, mut step) = (0, length);
    while done < length {
        match fs::fallocate(file, FallocateFlags::empty(), done, step.min(length - done)) {
            Ok(()) => done += step,
            Err(Errno::INTR) => step = (step / 2).next_multiple_of(PAGE).max(PAGE),
            Err(errno) => return Err(errno),
        }
    }
    Ok(())
}

/// Creates a `memfd` of `length` zero bytes. Returns `None` if the system refuses.
pub(crate) fn memory_file(length: usize) -> Option<OwnedFd> {
    // Growing a file beyond `RLIMIT_FSIZE` would raise `SIGXFSZ`.
    let fits = getrlimit(Resource::Fsize).current.is_none_or(|limit| length as u64 <= limit);
    let file = fits.then(|| fs::memfd_create("sync-kit", MemfdFlags::CLOEXEC).ok())??;
    retry_on_intr(|| fs::ftruncate(&file, length as u64)).ok().map(|()| file)
}

fn not_found(errno: Errno) -> Error {
    if errno == Errno::NOENT { Error::NotFound } else { Error::of(errno) }
}
