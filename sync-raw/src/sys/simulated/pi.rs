//! The simulator has no priorities, and is like a kernel without these calls.

use std::time::Instant;

pub use rustix::io::Errno;
pub use rustix::thread::futex::OWNER_DIED;

use super::atomic::AtomicU32;

pub fn thread_id() -> u32 {
    super::thread_address().get() as u32
}

pub fn has_ordinary_policy() -> bool {
    true
}

pub fn lock(_: &AtomicU32, _: Option<Instant>) -> Result<(), Errno> {
    Err(Errno::NOSYS)
}

pub fn unlock(_: &AtomicU32) -> Result<(), Errno> {
    Err(Errno::NOSYS)
}
