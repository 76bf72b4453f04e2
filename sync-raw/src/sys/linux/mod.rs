//! Linux.

pub(crate) mod futex;
pub mod pi;

use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use super::Clock;
pub use super::native::*;

pub const THREAD_LOCALS_STAY: bool = true;

/// Stands between a store and a load where the protocol wants a full fence and a
/// timed re-check makes up for the lack of one.
#[inline]
pub fn light_fence() {
    compiler_fence(SeqCst);
}

/// Whether a timer whose only job is to make up for a [`light_fence`] is needed.
#[inline]
pub fn needs_rechecks() -> bool {
    true
}

/// The monotonic clock, as a number that every copy of this crate agrees on.
#[inline]
pub fn nanos() -> u64 {
    let now = Clock::Monotonic.read();
    now.tv_sec.cast_unsigned() * 1_000_000_000 + now.tv_nsec as u64
}

/// The kernel's id for this thread, and libc's, without a system call.
pub(crate) fn thread_identity() -> Option<(u32, usize)> {
    let mut clock = 0;
    // SAFETY: the thread is this one, and the pointer is to a clock id.
    let (own, status) = unsafe {
        let own = libc::pthread_self();
        (own, libc::pthread_getcpuclockid(own, &raw mut clock))
    };
    // The id of a thread's CPU clock is the complement of its own, with three bits below that.
    (status == 0).then_some((!(clock >> 3) as u32, own as usize))
}
