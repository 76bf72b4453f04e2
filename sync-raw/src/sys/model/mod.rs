//! loom's model of the machine.
//!
//! loom's threads are coroutines on one thread of the system, and they switch only at loom's own
//! operations. So the bookkeeping here uses std's types, which add no ordering to the model.

pub mod atomic;
pub(crate) mod blocking;
mod cell;
mod clock;
mod faults;
pub(crate) mod futex;
mod heap;
mod idle;
mod locks;
mod macros;
mod parking;
#[cfg(not(sync_kit_models))]
pub mod plain;
mod plan;
mod seq_cst;
mod signal;
mod thread;
mod unwinding;
mod variant;
mod word;

use std::num::NonZeroUsize;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

pub use atomic::{assert_unshared, load_guarded, load_own};
pub use cell::{UnsafeCell, empty_cells};
pub use clock::{nanos, now};
pub use heap::{allocate, free};
pub use idle::yield_now;
pub use locks::{Condvar, Mutex, ReentrantMutex, RwLock};
pub use loom;
pub use loom::cell::Cell;
pub use loom::lazy_static;
pub use loom::lazy_static::Lazy;

pub use crate::{
    model_array as array, model_static as const_static, model_thread_local as thread_local,
};
pub use faults::allow_faults;
pub use loom::hint::spin_loop;
pub use plan::{Fences, Pace, Plan, Plans, WakeOrder};
pub use signal::interrupt_after;
#[cfg(target_os = "linux")]
pub(crate) use thread::thread_number;
pub use variant::{Choice, Variant};

pub mod advisory {
    pub use std::sync::atomic::AtomicU64;
    pub use std::thread::LocalKey;
    pub use std::thread_local;
}

// A spin that fails changes nothing, so the attempt before it shows all that more would.
pub(crate) const SPINS_PER_CLOCK_READ: usize = 0;

pub const THREAD_LOCALS_STAY: bool = true;
pub(crate) const HAS_THREADS: bool = true;
pub(crate) const HAS_FINE_TIMERS: bool = true;

pub(crate) fn spins_once() -> bool {
    Variant::OneSpin.is_chosen()
}

/// A full fence or none, as the [`Plan`] says.
#[track_caller]
pub fn light_fence() {
    if Plan::fences() == Fences::Full {
        atomic::fence(SeqCst);
    }
}

/// With full fences no such timer fires, so that it hides no lost wake-up.
pub fn needs_rechecks() -> bool {
    Plan::fences() == Fences::AsShipped
}

pub fn prefetch(_: usize) {}

pub fn prefetch_for_write(_: usize) {}

/// Counts from one in each execution.
pub fn thread_address() -> NonZeroUsize {
    loom::lazy_static!(static ref THREADS: AtomicUsize = AtomicUsize::new(0););
    loom::thread_local!(static INDEX: usize = THREADS.fetch_add(1, Relaxed));
    INDEX.with(|&index| NonZeroUsize::MIN.saturating_add(index))
}

pub(crate) fn thread_identity() -> Option<(u32, usize)> {
    None
}

pub fn cores() -> NonZeroUsize {
    NonZeroUsize::MIN
}

pub fn hash_key(address: usize) -> usize {
    address
}

/// So short that a few threads collide in it and overflow it, on any machine.
pub fn table_length(_: usize) -> usize {
    if Variant::WideTables.is_chosen() { 2 } else { 1 }
}

/// So few that a model gets there, and sees what comes before as well.
pub const fn long_run(_: u64) -> u64 {
    2
}

/// loom reports a failure by panicking, so the panic must get through.
pub(crate) fn abort() {}
