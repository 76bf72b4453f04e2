//! The operating system, behind the one interface that every algorithm uses. It holds no lock algorithm.
//!
//! A back end is a folder that provides all the names below, and `build.rs` chooses it. `model` is loom's,
//! and takes `--cfg loom` together with the feature `loom`; either alone changes nothing. `simulated`
//! reports to the simulator. Miri gets `portable`. The real ones, `linux`, `portable` and `threadless`, take most names from `native`, and define these:
//!
//! | Name | Promise |
//! | --- | --- |
//! | `futex::wait` | Compares and sleeps in one step. It may return for no reason. |
//! | `futex::wake` | Returns how many it found asleep, which is how an absent waiter is noticed. |
//! | `futex::Waker` | The same, for a word that may have been freed. |
//! | `light_fence`, `needs_rechecks` | Either a full fence, or timers that make up for the lack of one. |
//! | `nanos` | A monotonic clock on which all copies of the crate agree. |
//! | `thread_identity` | Two numbers for the calling thread on which they agree too, or `None`. |
//! | `THREAD_LOCALS_STAY` | Whether one without a destructor keeps its address until its thread is gone. |
//! | `HAS_THREADS`, `HAS_FINE_TIMERS` | Only if false: whether a yield can help, and whether a sleep of 0.1 ms ends on time. |
//!
//! `pi` and `Clock` exist only on Linux, under every back end. Where there is no kernel, `pi` is `emulated_pi`, which takes a
//! `thread_number` from the back end.

#[cfg(any(back_end = "portable", back_end = "model"))]
pub mod bucket;
#[cfg(all(target_os = "linux", any(miri, back_end = "model", back_end = "simulated")))]
pub mod emulated_pi;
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
#[cfg(target_os = "linux")]
mod timespec;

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
pub use timespec::Clock;

pub(crate) use futex_types::FutexWord;
pub use futex_types::{Refused, Scope, Waited};

// Sleeping, waking, scheduling and time.
pub(crate) use backend::{HAS_FINE_TIMERS, HAS_THREADS, abort, futex, thread_identity};
pub use backend::{THREAD_LOCALS_STAY, nanos, now, spin_loop, thread_address, yield_now};

// Memory, with the parts of std that loom must see.
pub use backend::{
    Cell, UnsafeCell, allocate, assert_unshared, atomic, empty_cells, free, load_guarded, load_own,
};

// What only steers waiting, and orders nothing. loom need not explore it, but the simulator must see it.
pub use backend::advisory;

// Hints to the cache.
pub use backend::{prefetch, prefetch_for_write};

// The fence that the real machine leaves out.
pub use backend::{light_fence, needs_rechecks};

// Statics and lock_api's wrappers, which under loom cannot be constants.
pub use backend::{Condvar, Mutex, ReentrantMutex, RwLock};
pub use backend::{Lazy, array, const_static, lazy_static, thread_local};

// Sizes and rates, which a model shrinks so as to reach what lies past them.
pub(crate) use backend::{SPINS_PER_CLOCK_READ, spins_once};
pub use backend::{cores, hash_key, long_run, table_length};

/// A model leaves out bounded spins, which only repeat attempts that it has explored.
pub const CAN_SPIN: bool = SPINS_PER_CLOCK_READ != 0;

/// Whether a pointer may be made from a bare address. Miri warns of that, or with strict provenance stops.
pub const MAY_EXPOSE_ADDRESSES: bool = !cfg!(miri);
