//! Any system with std and threads. Sleepers are kept in a table, under std's mutexes and condvars.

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

/// Where std keeps them under the system's keys, it frees them while other destructors have yet to run.
pub const THREAD_LOCALS_STAY: bool = false;

/// They may tick as seldom as every 16 ms.
pub(crate) const HAS_FINE_TIMERS: bool = false;

/// A full fence. With such timers a re-check could not make up for less.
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

/// It stands in for the kernel's id of this thread.
#[cfg(all(miri, target_os = "linux"))]
pub(crate) fn thread_number() -> u32 {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    static THREADS: AtomicU32 = AtomicU32::new(0);
    thread_local!(static NUMBER: u32 = THREADS.fetch_add(1, Relaxed) + 1);
    NUMBER.with(|&number| number)
}
