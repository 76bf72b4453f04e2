//! The back end for loom: atomics, a futex and a clock that run inside a loom model.
//!
//! loom runs a test (a *model*) many times. Each *execution* has another interleaving of the
//! threads, or other stale values for its loads. loom's threads are coroutines on one OS thread,
//! and they switch only at loom's own operations. So the bookkeeping here uses std's types: loom
//! does not see them, and they add neither a thread switch nor memory ordering to the model.
//!
//! There are two uses. With `--cfg sync_kit_models`, this workspace's models check the real
//! algorithms. Without it, a user's model checks the user's code, and gets the simplified locks of
//! `plain` in place of the real ones.
//!
//! Read the files in this order:
//!
//! | Files | Subject |
//! | --- | --- |
//! | `plan`, `variant`, `faults` | the settings of a run, and the bound on its search |
//! | `thread`, `word` | what is recorded about each thread and each atomic |
//! | `atomic`, `seq_cst` | the atomics, and the `SeqCst` rules that loom lacks |
//! | `parking`, `idle` | blocked threads, and how loops that yield come to an end |
//! | `futex`, `clock`, `signal` | sleeping, timeouts and signal handlers |
//! | `unwinding` | how loom's report of a deadlock gets out without an abort |
//! | `blocking`, `cell`, `heap`, `locks`, `macros` | stand-ins for parts of std and lock_api |
//!
//! Two terms recur. A *light fence* is, in a real build on Linux, only a compiler fence, so an
//! unlock that uses one can miss a waiter. A *re-check* is the timed sleep by which the waiter
//! makes up for that.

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

// Zero turns spinning off. A failed spin changes nothing, so loom finds every outcome from the one
// attempt that comes before the spin.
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

/// Whether waiters need re-checks. With full fences they get none, so that a re-check's timer
/// cannot hide a lost wake-up.
pub fn needs_rechecks() -> bool {
    Plan::fences() == Fences::AsShipped
}

pub fn prefetch(_: usize) {}

pub fn prefetch_for_write(_: usize) {}

/// Stands in for an address that identifies the thread. Threads are numbered from one in each
/// execution.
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

/// The length of a table that a real build sizes for the machine. It is so short that a few threads
/// collide in the table and overflow it, whichever machine runs the model.
pub fn table_length(_: usize) -> usize {
    if Variant::WideTables.is_chosen() { 2 } else { 1 }
}

/// The number of repetitions after which an algorithm changes its behaviour. Two is few enough for
/// a model to reach the change, and enough to cover the behaviour before it too.
pub const fn long_run(_: u64) -> u64 {
    2
}

/// Does nothing: loom reports a failure by panicking, and an abort would hide the report.
pub(crate) fn abort() {}
