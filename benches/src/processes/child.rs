//! A forked process that cannot outlive its turn.

use std::{
    io,
    os::unix::process::parent_id,
    panic::{self, AssertUnwindSafe},
    process, ptr,
};

/// Kills and reaps its process when dropped.
#[derive(Debug)]
pub struct Child(libc::pid_t);

impl Child {
    /// Repeats `step` in a new process.
    ///
    /// # Safety
    /// `step` must need nothing that another thread may hold at the fork, such as the allocator.
    pub unsafe fn repeating(step: impl Fn()) -> Self {
        let parent = process::id();
        // SAFETY: the child runs only system calls and `step`, for which the caller vouches.
        let pid = unsafe { libc::fork() };
        assert!(pid >= 0, "fork: {}", io::Error::last_os_error());
        if pid > 0 {
            return Self(pid);
        }
        // SAFETY: this option takes a signal number, and touches no memory.
        unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong) };
        // The parent may have died before the signal was asked for.
        if parent_id() == parent {
            // A panic must not unwind into the copy of the parent's stack.
            let _ = panic::catch_unwind(AssertUnwindSafe(|| {
                loop {
                    step();
                }
            }));
        }
        // SAFETY: it ends the process without running the parent's exit handlers.
        unsafe { libc::_exit(1) }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // SAFETY: the id is our child's until it is reaped, and the status may be null.
        unsafe {
            libc::kill(self.0, libc::SIGKILL);
            libc::waitpid(self.0, ptr::null_mut(), 0);
        }
    }
}
