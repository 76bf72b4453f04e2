//! The definitions that the back ends other than loom's share. Most come straight from std.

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

/// How many checks `wait::spin` makes, each followed by a `pause`, between readings of the clock.
/// It is also the whole length of such a spin whose budget is zero.
pub(crate) const SPINS_PER_CLOCK_READ: usize = 8;

#[allow(dead_code, reason = "a back end may differ")]
pub(crate) const HAS_THREADS: bool = true;
#[allow(dead_code, reason = "a back end may differ")]
pub(crate) const HAS_FINE_TIMERS: bool = true;

/// Whether a back end that cannot spin makes one attempt in place of each spin for a lock. Only
/// some loom models do.
pub(crate) fn spins_once() -> bool {
    false
}

/// Reads the monotonic clock.
#[inline]
pub fn now() -> Instant {
    Instant::now()
}

/// A relaxed load of a word that this thread has written, where a stale value would do no harm.
/// loom therefore need not explore which value it returns.
#[inline]
pub fn load_own(word: &atomic::AtomicU32) -> u32 {
    word.load(atomic::Ordering::Relaxed)
}

/// A relaxed load of a flag that is protected by a lock, which the caller holds. In a user's loom
/// model it is therefore not a point at which threads can switch.
#[inline]
pub fn load_guarded(flag: &atomic::AtomicBool) -> bool {
    flag.load(atomic::Ordering::Relaxed)
}

/// The address of a thread-local. No other living thread has the same one, but later threads often
/// reuse it.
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

/// The value to hash for an address: here, the address itself. The simulator replaces it, so that
/// its results do not depend on memory layout.
#[inline]
pub fn hash_key(address: usize) -> usize {
    address
}

/// The length for a table: here `wanted`. Under loom it is 1 or 2, so that a few threads collide.
#[inline]
pub fn table_length(wanted: usize) -> usize {
    wanted
}

/// A count of repetitions after which an algorithm changes strategy: here `wanted`. Under loom it
/// is 2, so that a small model gets there.
pub const fn long_run(wanted: u64) -> u64 {
    wanted
}

/// Allocates `length` uninitialized cells without touching them, so the time does not depend on
/// `length`. Returns `None` if the allocation fails.
pub fn empty_cells<T>(length: usize) -> Option<Box<[Cell<MaybeUninit<T>>]>> {
    let mut cells = Vec::new();
    cells.try_reserve_exact(length).ok()?;
    // SAFETY: the capacity is reserved, and a `Cell<MaybeUninit<T>>` needs no initialization.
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

/// Call this before freeing an atomic that other threads wrote to. It does nothing here. Under loom
/// it checks that all those writes happened before the call.
#[inline]
pub fn assert_unshared<A>(_: &A) {}
