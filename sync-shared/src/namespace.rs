//! Keeps a robust lock within one PID namespace at a time.
//!
//! The kernel knows an owner only by its thread id, so a thread that dies in one namespace could free the
//! lock of a living one in another. Each handle therefore read-locks one byte, far beyond the end of the
//! file, whose offset names its namespace. Such a lock belongs to the open file, which the mapping keeps
//! alive. So it lasts exactly as long as the handle, however the process ends, and stores nothing.

use std::ops::Range;
use std::os::fd::{AsRawFd, OwnedFd};
use std::thread;
use std::time::Duration;

use sync_raw::internal::wait::{Deadline, HEARTBEAT};

use crate::Error;

/// A namespace's byte is at one of these offsets, plus 1, plus its inode number.
#[derive(Clone, Copy)]
#[repr(i64)]
enum Claim {
    /// It is looking for others.
    Tentative = SPAN,
    /// It has found none.
    Established = 2 * SPAN,
}

const SPAN: i64 = 1 << 60;

struct Claimant<'a> {
    file: &'a OwnedFd,
    own: i64,
}

/// Does nothing where `/proc` or the kernel cannot tell.
pub(crate) fn claim(file: &OwnedFd) -> Result<(), Error> {
    let Ok(namespace) = rustix::fs::stat("/proc/thread-self/ns/pid") else { return Ok(()) };
    let claimant = Claimant { file, own: 1 + (namespace.st_ino % (SPAN as u64 / 2)) as i64 };
    // A rival that is stopped halfway counts as having the object open.
    let end = Deadline::after(HEARTBEAT);
    while claimant.rival(Claim::Established).is_none() && !end.has_passed() {
        claimant.set(Claim::Tentative, libc::F_RDLCK);
        // A rival establishes its claim before it withdraws the tentative one, so one look finds it.
        match claimant.rival(Claim::Tentative) {
            None if claimant.rival(Claim::Established).is_some() => break,
            None => {
                claimant.set(Claim::Established, libc::F_RDLCK);
                claimant.set(Claim::Tentative, libc::F_UNLCK);
                return Ok(());
            }
            Some(rival) if rival < claimant.own => claimant.set(Claim::Tentative, libc::F_UNLCK),
            Some(_) => {}
        }
        thread::sleep(Duration::from_micros(100));
    }
    Err(Error::OtherNamespace)
}

impl Claimant<'_> {
    fn set(&self, claim: Claim, kind: i32) {
        let byte = claim as i64 + self.own;
        control(self.file, libc::F_OFD_SETLK, kind, byte..byte + 1);
    }

    /// Another namespace with such a claim; a lower one if there is any.
    fn rival(&self, claim: Claim) -> Option<i64> {
        let start = claim as i64;
        [start..start + self.own, start + self.own + 1..start + SPAN].into_iter().find_map(
            |bytes| {
                let found = control(self.file, libc::F_OFD_GETLK, libc::F_WRLCK, bytes)?;
                (found.l_type == libc::F_RDLCK as _ && found.l_len == 1)
                    .then(|| found.l_start - start)
            },
        )
    }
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
