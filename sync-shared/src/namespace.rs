//! Ensures that an object with a robust mutex is open in only one PID namespace at a time.
//!
//! The kernel identifies a robust mutex's owner by thread id alone, and ids repeat across
//! namespaces. So the death of a thread in one namespace could release a mutex that a live thread
//! with the same id holds in another.
//!
//! To prevent that, each handle takes a read lock (`F_OFD_SETLK`) on one byte far beyond the end of
//! the file. The byte's offset identifies the handle's namespace. Such a lock belongs to the open
//! file description, which the mapping keeps alive. So it lasts exactly as long as the handle,
//! however the process ends, and nothing is stored in the object.
//!
//! An opener claims the object in these steps. A *rival* is a claim from another namespace.
//!
//! 1. It takes a tentative claim.
//! 2. It checks for a tentative rival. If there is one, it sleeps briefly and starts again. To
//!    break the tie, the opener with the higher namespace number first withdraws its claim.
//! 3. It checks for an established rival, and fails if there is one.
//! 4. It takes an established claim, and only then withdraws the tentative one.
//!
//! Of two openers that race, at least one sees the other, since each claims before it checks.

use std::ops::Range;
use std::os::fd::{AsRawFd, OwnedFd};
use std::thread;
use std::time::Duration;

use sync_raw::internal::wait::{Deadline, HEARTBEAT};

use crate::Error;

/// The two kinds of claim. Each value is the base of a range of file offsets, in which a
/// namespace's byte is at the base, plus 1, plus the namespace's inode number.
#[derive(Clone, Copy)]
#[repr(i64)]
enum Claim {
    /// The opener is still checking for other namespaces.
    Tentative = SPAN,
    /// The opener found no other namespace, and has the object open.
    Established = 2 * SPAN,
}

const SPAN: i64 = 1 << 60;

struct Claimant<'a> {
    file: &'a OwnedFd,
    /// This namespace's offset from the base of a [`Claim`].
    own: i64,
}

/// Claims `file` for this thread's PID namespace, or fails with [`Error::OtherNamespace`].
///
/// Succeeds without checking if `/proc` does not show the namespace, or the kernel refuses the file
/// locks.
pub(crate) fn claim(file: &OwnedFd) -> Result<(), Error> {
    let Ok(namespace) = rustix::fs::stat("/proc/thread-self/ns/pid") else { return Ok(()) };
    let claimant = Claimant { file, own: 1 + (namespace.st_ino % (SPAN as u64 / 2)) as i64 };
    // A rival that is stopped while its claim is tentative would keep this loop going for ever.
    // After this deadline it counts as having the object open.
    let end = Deadline::after(HEARTBEAT);
    while claimant.rival(Claim::Established).is_none() && !end.has_passed() {
        claimant.set(Claim::Tentative, libc::F_RDLCK);
        // A rival establishes its claim before it withdraws the tentative one. So checking
        // tentative claims first and established ones second cannot miss it.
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

    /// Returns the offset of another namespace that holds this kind of claim. Offsets below `own`
    /// are searched first, for the tie-break.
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

/// Runs a file-lock `command` on `bytes`, and returns `None` if it fails. This makes the system
/// call directly, because libc's `fcntl` may take only 32-bit offsets.
fn control(file: &OwnedFd, command: i32, kind: i32, bytes: Range<i64>) -> Option<libc::flock64> {
    let call = cfg_select! {
        all(target_pointer_width = "32", not(target_arch = "x86_64")) => { libc::SYS_fcntl64 }
        _ => { libc::SYS_fcntl }
    };
    // SAFETY: `flock64` has only integer fields, so all zeroes is a valid value.
    let mut lock: libc::flock64 = unsafe { std::mem::zeroed() };
    (lock.l_type, lock.l_start, lock.l_len) = (kind as _, bytes.start, bytes.end - bytes.start);
    // SAFETY: `F_OFD_SETLK` and `F_OFD_GETLK` both take a `flock64`, and `lock` outlives the call.
    (unsafe { libc::syscall(call, file.as_raw_fd(), command, &raw mut lock) } == 0).then_some(lock)
}
