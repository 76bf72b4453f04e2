//! What every real machine has in common, all of it from std.

#[cfg(feature = "lock_classes")]
mod classed;
mod lazy;
mod macros;
mod prefetch;

use std::mem::MaybeUninit;
use std::num::NonZeroUsize;
use std::ptr::NonNull;
use std::time::Instant;

use once_cell::race::OnceNonZeroUsize;

pub use crate::{
    real_array as array, real_lazy_static as lazy_static, real_static as const_static,
};
#[cfg(feature = "lock_classes")]
pub use classed::{Mutex, ReentrantMutex, RwLock};
pub use lazy::Lazy;
pub use lock_api::Condvar;
#[cfg(not(feature = "lock_classes"))]
pub use lock_api::{Mutex, ReentrantMutex, RwLock};
pub use prefetch::{prefetch, prefetch_for_write};
pub use std::cell::{Cell, UnsafeCell};
pub use std::hint::spin_loop;
pub(crate) use std::process::abort;
pub use std::sync::atomic;
pub use std::thread::yield_now;
pub use std::thread_local;

pub mod advisory {
    pub use std::sync::atomic::AtomicU64;
    pub use std::thread::LocalKey;
    pub use std::thread_local;
}

pub(crate) const SPINS_PER_CLOCK_READ: usize = 8;

#[allow(dead_code, reason = "a back end may differ")]
pub(crate) const HAS_THREADS: bool = true;
#[allow(dead_code, reason = "a back end may differ")]
pub(crate) const HAS_FINE_TIMERS: bool = true;

/// Whether one attempt stands in for a whole spin.
pub(crate) fn spins_once() -> bool {
    false
}

/// Reads the monotonic clock.
#[inline]
pub fn now() -> Instant {
    Instant::now()
}

/// Reads a word that this thread has written, and of which a stale value would do no harm. loom need
/// not try other orders.
#[inline]
pub fn load_own(word: &atomic::AtomicU32) -> u32 {
    word.load(atomic::Ordering::Relaxed)
}

/// Reads a flag that a lock orders, which the caller holds. In a user's model that need not be a step of its own.
#[inline]
pub fn load_guarded(flag: &atomic::AtomicBool) -> bool {
    flag.load(atomic::Ordering::Relaxed)
}

/// A number that no other living thread has, and that later threads tend to get again.
pub fn thread_address() -> NonZeroUsize {
    thread_local!(static ANCHOR: u8 = const { 0 });
    ANCHOR.with(|anchor| NonNull::from(anchor).addr())
}

/// How many threads can run at once. The first call may open files.
#[inline]
pub fn cores() -> NonZeroUsize {
    static CORES: OnceNonZeroUsize = OnceNonZeroUsize::new();
    CORES.get_or_init(|| std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN))
}

/// What to hash for an address. A simulation must not depend on where things happen to be.
#[inline]
pub fn hash_key(address: usize) -> usize {
    address
}

/// The length of a table that is sized for the machine.
#[inline]
pub fn table_length(wanted: usize) -> usize {
    wanted
}

/// A number of repetitions after which an algorithm changes its ways.
pub const fn long_run(wanted: u64) -> u64 {
    wanted
}

/// Cells that hold nothing, made in a time that does not depend on `length`.
pub fn empty_cells<T>(length: usize) -> Option<Box<[Cell<MaybeUninit<T>>]>> {
    let mut cells = Vec::new();
    cells.try_reserve_exact(length).ok()?;
    // SAFETY: there is room, and any bytes will do for such a cell.
    unsafe { cells.set_len(length) };
    Some(cells.into_boxed_slice())
}

/// Makes a box whose address an algorithm compares with others.
#[inline]
pub fn allocate<T>(value: T) -> Box<T> {
    Box::new(value)
}

/// Drops a box from [`allocate`].
#[inline]
pub fn free<T>(allocation: Box<T>) {
    drop(allocation);
}

/// Marks the end of an atomic that other threads wrote to. loom checks that they are done with it.
#[inline]
pub fn assert_unshared<A>(_: &A) {}
