//! The operating system, behind the one interface that every algorithm uses. It knows nothing of locks.
//!
//! A back end is a folder that defines all the names below, and the macros in its `macros.rs`. `linux` is
//! the real machine. `model` is loom's, and is chosen by `--cfg loom` together with the feature `loom`;
//! either alone changes nothing. So no algorithm has a `cfg` of its own.

mod futex_types;
mod timespec;

#[cfg(not(all(loom, feature = "loom")))]
mod linux;
#[cfg(not(all(loom, feature = "loom")))]
use linux as backend;

#[cfg(all(loom, feature = "loom"))]
pub mod model;
#[cfg(all(loom, feature = "loom"))]
use model as backend;

pub use futex_types::{Errno, OWNER_DIED, Refused, Scope, Waited};
pub use timespec::Clock;

// Sleeping, waking, scheduling and time.
pub(crate) use backend::{abort, futex};
pub use backend::{nanos, now, pi, spin_loop, thread_address, yield_now};

// Memory, with the parts of std that loom must see.
pub use backend::{Cell, UnsafeCell, allocate, assert_unshared, atomic, free, load_own};

// The fences that the real machine gets for nothing, or leaves out.
pub use backend::{
    AFTER_FENCING, FENCING, FENCING_RELEASE, implied_fence, light_fence, needs_rechecks,
};

// Statics and lock_api's wrappers, which under loom cannot be constants.
pub use backend::{Condvar, Mutex, ReentrantMutex, RwLock};
pub use backend::{Lazy, array, const_static, lazy_static, thread_local};

// Sizes and rates, which a model shrinks so as to reach what lies past them.
pub(crate) use backend::{SPINS_PER_CLOCK_READ, spins_once};
pub use backend::{long_run, one_in, table_length};
