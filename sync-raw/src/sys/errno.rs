//! Linux's error numbers.

use std::{fmt, io};

/// Why the kernel refused a call. The constants are those that a futex call is expected to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub(crate) i32);

impl Errno {
    pub const AGAIN: Self = Self(libc::EAGAIN);
    pub const DEADLK: Self = Self(libc::EDEADLK);
    pub const INTR: Self = Self(libc::EINTR);
    pub const INVAL: Self = Self(libc::EINVAL);
    pub const NOSYS: Self = Self(libc::ENOSYS);
    pub const PERM: Self = Self(libc::EPERM);
    pub const SRCH: Self = Self(libc::ESRCH);
    pub const TIMEDOUT: Self = Self(libc::ETIMEDOUT);
}

impl fmt::Display for Errno {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        io::Error::from_raw_os_error(self.0).fmt(formatter)
    }
}
