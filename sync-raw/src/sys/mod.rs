//! The operating system, behind the one interface that every algorithm uses. There is no lock
//! algorithm here.
//!
//! A *back end* is a folder that provides all the names that this file re-exports. `build.rs`
//! chooses one:
//!
//! - `linux`: the kernel's futex.
//! - `portable`: any other system with threads, and Miri. It emulates a futex with `bucket`.
//! - `threadless`: WebAssembly without threads.
//! - `model`: loom. It needs both `--cfg loom` and the feature `loom`; either alone changes
//!   nothing.
//! - `simulated`: reports each operation to the simulator.
//!
//! The first three take most names from `native`, and define these themselves:
//!
//! - `futex::wait` compares the word and sleeps in one step. It may return spuriously.
//! - `futex::wake` returns how many threads it found asleep. That is how a lock notices a waiter
//!   that is not running, such as one in a signal handler.
//! - `futex::Waker` wakes a thread that sleeps on a word that may have been freed.
//! - `light_fence` is either a full fence or only a compiler fence. In the second case, if there
//!   are other threads, `needs_rechecks` is true: waiters must make up for it with timed sleeps.
//! - `nanos` is a monotonic clock on which all copies of this crate in a process agree.
//! - `thread_identity` gives two numbers for the calling thread on which all copies agree, or
//!   `None`.
//! - `THREAD_LOCALS_STAY` says whether a thread-local with no destructor keeps its address until
//!   its thread is gone.
//! - `HAS_THREADS` says whether a yield can let another thread run, and `HAS_FINE_TIMERS` whether a
//!   sleep of 0.1 ms ends on time. Both are true in `native`, so a back end defines one only to
//!   make it false.
//!
//! `pi` (the priority-inheriting futex) and `Clock` exist only on Linux targets, but there under
//! every back end. Under loom, the simulator and Miri, `pi` is `emulated_pi`, which needs a
//! `thread_number` from the back end.

#[cfg(any(back_end = "portable", back_end = "model"))]
pub mod bucket;
#[cfg(target_os = "linux")]
mod clock;
#[cfg(all(target_os = "linux", any(miri, back_end = "model", back_end = "simulated")))]
pub mod emulated_pi;
#[cfg(target_os = "linux")]
mod errno;
mod futex_types;
pub mod last_call;
#[cfg(all(target_os = "linux", any(back_end = "linux", back_end = "portable")))]
#[cfg_attr(back_end = "portable", allow(dead_code, unused_imports))]
mod linux;
#[cfg(back_end = "model")]
pub mod model;
#[cfg(any(back_end = "model", back_end = "simulated"))]
mod mutation;
#[cfg(not(back_end = "model"))]
#[cfg_attr(any(back_end = "threadless", back_end = "simulated"), allow(dead_code, unused_imports))]
mod native;
#[cfg(back_end = "portable")]
pub mod portable;
#[cfg(back_end = "simulated")]
pub mod simulated;
#[cfg(back_end = "threadless")]
mod threadless;

#[cfg(back_end = "linux")]
use linux as backend;
#[cfg(back_end = "model")]
use model as backend;
#[cfg(back_end = "portable")]
use portable as backend;
#[cfg(back_end = "simulated")]
use simulated as backend;
#[cfg(back_end = "threadless")]
use threadless as backend;

#[cfg(target_os = "linux")]
cfg_select! {
    any(miri, back_end = "model", back_end = "simulated") => {
        pub use emulated_pi as pi;
    }
    _ => {
        pub use linux::pi;
    }
}
#[cfg(target_os = "linux")]
pub use clock::Clock;

pub(crate) use futex_types::FutexWord;
pub use futex_types::{Refused, Scope, Waited};

// Sleeping, waking, scheduling and time.
pub(crate) use backend::{HAS_FINE_TIMERS, HAS_THREADS, abort, futex, thread_identity};
pub use backend::{THREAD_LOCALS_STAY, nanos, now, spin_loop, thread_address, yield_now};

// Atomics, cells and allocation: the parts of std that loom must replace with its own.
pub use backend::{
    Cell, UnsafeCell, allocate, assert_unshared, atomic, empty_cells, free, load_guarded, load_own,
};

// Atomics and thread-locals that affect only how long a thread waits, and order no memory. loom
// need not explore them, but the simulator must see them.
pub use backend::advisory;

// Hints to the cache.
pub use backend::{prefetch, prefetch_for_write};

// The fence that is only a compiler fence on Linux, and whether waiters must make up for that.
pub use backend::{light_fence, needs_rechecks};

// Statics and lock_api's wrappers, which under loom cannot be constants.
pub use backend::{Condvar, Mutex, ReentrantMutex, RwLock};
pub use backend::{Lazy, array, const_static, lazy_static, thread_local};

// Sizes and thresholds. Under loom they are tiny, so that a small model reaches the code beyond
// them.
pub(crate) use backend::{SPINS_PER_CLOCK_READ, spins_once};
pub use backend::{cores, hash_key, long_run, table_length};

/// Whether bounded spins run at all. Under loom they do not, since they only repeat attempts that
/// loom has already explored. Nor do they on a target without threads.
pub const CAN_SPIN: bool = SPINS_PER_CLOCK_READ != 0;

/// Whether a pointer may be made from a bare address. Miri warns about that, and with strict
/// provenance it stops the program.
pub const MAY_EXPOSE_ADDRESSES: bool = !cfg!(miri);
