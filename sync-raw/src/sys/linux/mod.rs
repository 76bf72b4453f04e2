//! The back end for Linux, on the kernel's futex.

pub(crate) mod futex;
pub mod pi;
mod syscall;

use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use super::Clock;
pub use super::native::*;

pub const THREAD_LOCALS_STAY: bool = true;

/// A compiler fence only. It goes between a store and a load where the algorithm needs a full
/// fence, and waiters make up for the lack of one with a re-check (a timed sleep).
#[inline]
pub fn light_fence() {
    compiler_fence(SeqCst);
}

/// Whether waiters need the timed sleeps that make up for [`light_fence`].
#[inline]
pub fn needs_rechecks() -> bool {
    true
}

/// The monotonic clock, as a number that every copy of this crate agrees on.
#[inline]
pub fn nanos() -> u64 {
    let now = Clock::Monotonic.read();
    now.as_secs() * 1_000_000_000 + u64::from(now.subsec_nanos())
}

/// The kernel's id for this thread and its `pthread_t`, found without a system call.
pub(crate) fn thread_identity() -> Option<(u32, usize)> {
    let mut clock = 0;
    // SAFETY: the thread is this one, and the pointer is to a clock id.
    let (own, status) = unsafe {
        let own = libc::pthread_self();
        (own, libc::pthread_getcpuclockid(own, &raw mut clock))
    };
    // The id of a thread's CPU clock is `!thread_id << 3`, with flags in the low three bits.
    (status == 0).then_some((!(clock >> 3) as u32, own as usize))
}
