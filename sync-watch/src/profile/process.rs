//! What the profile needs from the OS: writing to stderr, background threads, a call at exit, and
//! detecting a `fork`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{fmt, io, thread};

static IS_CHILD: AtomicBool = AtomicBool::new(false);

/// Writes one message to stderr. On Unix it does not take std's lock on stderr, which a stuck
/// thread may hold.
pub(super) fn complain(message: fmt::Arguments<'_>) {
    let line = format!("sync-kit: {message}\n");
    cfg_select! {
        unix => {
            // SAFETY: the file is not dropped, so the descriptor is only borrowed.
            let mut stderr = &*std::mem::ManuallyDrop::new(unsafe { <std::fs::File as std::os::fd::FromRawFd>::from_raw_fd(2) });
        }
        _ => {
            let mut stderr = io::stderr();
        }
    }
    let _ = io::Write::write_all(&mut stderr, line.as_bytes());
}

/// Whether the program runs with more privileges than the user who started it. If so, the
/// environment variables are ignored: that user must not be able to make it write files or reveal
/// its addresses.
pub(super) fn is_privileged() -> bool {
    cfg_select! {
        any(target_os = "linux", target_os = "android") => {
            // SAFETY: `getauxval` takes no pointer. The kernel sets `AT_SECURE` for setuid and
            // setgid programs, and those with capabilities.
            unsafe { libc::getauxval(libc::AT_SECURE) != 0 }
        }
        unix => {
            // SAFETY: these calls take no arguments.
            unsafe { libc::getuid() != libc::geteuid() || libc::getgid() != libc::getegid() }
        }
        _ => { false }
    }
}

/// Whether this is the child of a `fork`. The threads from [`spawn`] are gone there, and may have
/// left locks held.
pub(super) fn is_child() -> bool {
    IS_CHILD.load(Relaxed)
}

/// Registers `at_exit` to run when the process exits, and a handler that stops sampling and stall
/// reports in the child of any `fork`.
#[allow(unused_variables, reason = "some targets have no exit")]
pub(super) fn watch(at_exit: extern "C" fn()) {
    #[cfg(unix)]
    {
        extern "C" fn in_child() {
            IS_CHILD.store(true, Relaxed);
            super::stop_sampling();
        }
        // SAFETY: the handler only writes two flags.
        unsafe { libc::pthread_atfork(None, None, Some(in_child)) };
    }
    #[cfg(any(unix, windows))]
    // SAFETY: `at_exit` is a safe function.
    unsafe {
        libc::atexit(at_exit);
    }
}

/// Starts a background thread. On Unix it has all signals blocked, so that it receives none that
/// are meant for the program's own threads.
pub(super) fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let pinned = || {
        // If this code is in a dynamic library, a thread-local with a destructor keeps the library
        // loaded for as long as this thread lives.
        thread_local!(static PIN: Box<()> = Box::new(()));
        PIN.with(|_| work());
    };
    let start =
        || thread::Builder::new().name("sync-kit profile".to_owned()).spawn(pinned).map(drop);
    cfg_select! {
        unix => {
            // SAFETY: the pointers are to sets of signals, for which zeroes are valid.
            unsafe {
                let [mut all, mut before] = [std::mem::zeroed(); 2];
                libc::sigfillset(&raw mut all);
                libc::pthread_sigmask(libc::SIG_SETMASK, &raw const all, &raw mut before);
                let result = start();
                libc::pthread_sigmask(libc::SIG_SETMASK, &raw const before, std::ptr::null_mut());
                result
            }
        }
        _ => { start() }
    }
}
