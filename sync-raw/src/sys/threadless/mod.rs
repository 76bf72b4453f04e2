//! The back end for WebAssembly without threads. No other thread can end a wait, so a timed wait
//! times out, and a wait with no timeout panics.

mod clock;
pub(crate) mod futex;

pub use super::native::*;
pub use clock::{nanos, now};

pub(crate) const SPINS_PER_CLOCK_READ: usize = 0;

pub const THREAD_LOCALS_STAY: bool = true;
pub(crate) const HAS_THREADS: bool = false;

/// Panics. The locks yield only while waiting for another thread, and here there is none.
pub fn yield_now() {
    wait_for_ever();
}

#[cold]
fn wait_for_ever() -> ! {
    panic!("deadlock: this wait could never end, since the target has no other threads")
}

#[inline]
pub fn light_fence() {}

#[inline]
pub fn needs_rechecks() -> bool {
    false
}

pub(crate) fn thread_identity() -> Option<(u32, usize)> {
    None
}
