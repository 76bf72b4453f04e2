//! The back end for any system with std and threads. It emulates a futex with a static table of
//! sleeping threads, built on std's mutexes and condvars.
//!
//! Read `futex.rs` (the interface), then `table.rs` (finding an address's bucket, re-entry and
//! `fork`), then `../bucket` (sleeping and waking).

pub(crate) mod blocking;
mod clock;
pub(crate) mod futex;
mod table;
#[cfg(test)]
mod tests;

use std::sync::atomic::{Ordering::SeqCst, fence};

pub use super::native::*;
pub use clock::nanos;
pub use table::is_asleep;

/// False, because on systems where std stores thread-locals under OS keys, it frees them while
/// other destructors have yet to run.
pub const THREAD_LOCALS_STAY: bool = false;

/// Timers on some systems tick only every 16 ms.
pub(crate) const HAS_FINE_TIMERS: bool = false;

/// A full fence. With such coarse timers, a re-check (a timed sleep) could not make up for a weaker
/// one in time.
#[inline]
pub fn light_fence() {
    fence(SeqCst);
}

#[inline]
pub fn needs_rechecks() -> bool {
    false
}

pub(crate) fn thread_identity() -> Option<(u32, usize)> {
    None
}

/// A number that stands in for the kernel's id of this thread, under Miri.
#[cfg(all(miri, target_os = "linux"))]
pub(crate) fn thread_number() -> u32 {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    static THREADS: AtomicU32 = AtomicU32::new(0);
    thread_local!(static NUMBER: u32 = THREADS.fetch_add(1, Relaxed) + 1);
    NUMBER.with(|&number| number)
}
