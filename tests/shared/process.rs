//! Children and names that clean up after themselves.

use std::panic::{self, AssertUnwindSafe};
use std::{fs, ptr};

/// A child of `fork`, which is killed when this is dropped.
pub struct Child(libc::pid_t);

impl Child {
    pub fn run(work: impl FnOnce()) -> Self {
        // SAFETY: the child runs `work` alone, and leaves without running the parent's destructors.
        unsafe {
            let child = libc::fork();
            assert!(child >= 0, "fork failed");
            if child == 0 {
                libc::alarm(90);
                libc::_exit(panic::catch_unwind(AssertUnwindSafe(work)).is_err().into());
            }
            Self(child)
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // SAFETY: the id is that of a child which has not been waited for.
        unsafe {
            libc::kill(self.0, libc::SIGKILL);
            libc::waitpid(self.0, ptr::null_mut(), 0);
        }
    }
}

/// A name that no other test uses, which is unlinked when this is dropped.
pub struct Scratch(pub String);

impl Scratch {
    pub fn new(test: &str) -> Self {
        Self(format!("sync-kit-test-{}-{test}", std::process::id()))
    }

    pub fn path(&self) -> String {
        format!("/dev/shm/{}", self.0)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.path());
    }
}
