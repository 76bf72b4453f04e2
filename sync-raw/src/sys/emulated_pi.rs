//! Emulates the priority-inheriting futex with the plain one, where the kernel's is not available:
//! under loom, in the simulator and under Miri.
//!
//! It ignores priorities, and does not detect a holder's death. Like the kernel's calls, it
//! promises no memory ordering.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

pub use libc::FUTEX_OWNER_DIED as OWNER_DIED;
use libc::FUTEX_WAITERS as WAITERS;

use super::atomic::AtomicU32;
pub use super::errno::Errno;
use super::{FutexWord::Whole, Refused, Scope, futex};

pub fn thread_id() -> u32 {
    super::backend::thread_number()
}

pub fn has_ordinary_policy() -> bool {
    true
}

pub fn lock(word: &AtomicU32, deadline: Option<Instant>) -> Result<(), Errno> {
    loop {
        let seen = word
            .update(Relaxed, Relaxed, |seen| WAITERS | if seen == 0 { thread_id() } else { seen });
        if seen == 0 {
            return Ok(());
        } else if seen & !WAITERS == thread_id() {
            return Err(Errno::DEADLK);
        } else if deadline.is_some_and(|end| super::now() >= end) {
            return Err(Errno::TIMEDOUT);
        }
        futex::wait(Whole(word), seen | WAITERS, Scope::Process, deadline, None).map_err(errno)?;
    }
}

#[track_caller]
pub fn unlock(word: &AtomicU32) -> Result<(), Errno> {
    word.swap(0, Relaxed);
    futex::wake(Whole(word), Scope::Process, u32::MAX).map(drop).map_err(errno)
}

fn errno(refused: Refused) -> Errno {
    Errno(refused.errno)
}
