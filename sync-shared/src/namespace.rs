//! Keeps a robust lock within one PID namespace at a time.
//!
//! The kernel knows an owner only by its thread id, so a thread that dies in one namespace could free the
//! lock of a living one in another. Each handle therefore read-locks one byte, far beyond the end of the
//! file, whose offset names its namespace. Such a lock belongs to the open file, which the mapping keeps
//! alive. So it lasts exactly as long as the handle, however the process ends, and stores nothing.

use std::ops::Range;
use std::os::fd::{AsRawFd, OwnedFd};

use crate::Error;

/// A namespace's byte is at the start of this plus its inode number.
const CLAIMS: Range<i64> = 1 << 61..1 << 62;

/// Does nothing where `/proc` or the kernel cannot tell.
pub(crate) fn claim(file: &OwnedFd) -> Result<(), Error> {
    let Ok(namespace) = rustix::fs::stat("/proc/thread-self/ns/pid") else { return Ok(()) };
    let own = CLAIMS.start + 1 + (namespace.st_ino % (1 << 60)) as i64;
    let refuse_beside_others = || {
        let has_claim = |bytes| {
            let found = control(file, libc::F_OFD_GETLK, libc::F_WRLCK, bytes);
            found.is_some_and(|lock| lock.l_type == libc::F_RDLCK as _ && lock.l_len == 1)
        };
        let is_taken = has_claim(CLAIMS.start..own) || has_claim(own + 1..CLAIMS.end);
        if is_taken { Err(Error::OtherNamespace) } else { Ok(()) }
    };
    // The first look spares the rightful users a claim that is bound to be withdrawn.
    refuse_beside_others()?;
    control(file, libc::F_OFD_SETLK, libc::F_RDLCK, own..own + 1);
    refuse_beside_others()
}

/// libc's `fcntl` may take offsets of 32 bits.
fn control(file: &OwnedFd, command: i32, kind: i32, bytes: Range<i64>) -> Option<libc::flock64> {
    let call = cfg_select! {
        all(target_pointer_width = "32", not(target_arch = "x86_64")) => { libc::SYS_fcntl64 }
        _ => { libc::SYS_fcntl }
    };
    // SAFETY: it is plain integers.
    let mut lock: libc::flock64 = unsafe { std::mem::zeroed() };
    (lock.l_type, lock.l_start, lock.l_len) = (kind as _, bytes.start, bytes.end - bytes.start);
    // SAFETY: both commands take that structure, which outlives the call.
    (unsafe { libc::syscall(call, file.as_raw_fd(), command, &raw mut lock) } == 0).then_some(lock)
}
