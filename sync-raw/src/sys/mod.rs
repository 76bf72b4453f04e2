//! The operating system, behind the one interface that every algorithm uses. It holds no lock algorithm.
//!
//! A back end is a folder that provides all the names below. `model` is loom's, and is chosen by
//! `--cfg loom` together with the feature `loom`; either alone changes nothing. A real one, like `linux`,
//! takes most of them from `native`, and defines only these:
//!
//! | Name | Promise |
//! | --- | --- |
//! | `futex::wait` | Compares and sleeps in one step. It may return for no reason. |
//! | `futex::wake` | Returns how many it found asleep, which is how an absent waiter is noticed. |
//! | `futex::Waker` | The same, for a word that may have been freed. |
//! | `futex::upper_half` | Lets those calls use half of a 64-bit word. |
//! | `nanos` | A monotonic clock on which all copies of the crate agree. |
//! | `thread_identity` | Two numbers for the calling thread on which they agree too, or `None`. |
//! | `pi::{lock, unlock, thread_id, has_ordinary_policy}` | A lock word with priority inheritance. |

mod futex_types;
mod timespec;

#[cfg(not(all(loom, feature = "loom")))]
mod linux;
#[cfg(not(all(loom, feature = "loom")))]
mod native;
#[cfg(not(all(loom, feature = "loom")))]
use linux as backend;

#[cfg(all(loom, feature = "loom"))]
pub mod model;
#[cfg(all(loom, feature = "loom"))]
use model as backend;

pub use futex_types::{Errno, OWNER_DIED, Refused, Scope, Waited};
pub use timespec::Clock;

// Sleeping, waking, scheduling and time.
pub(crate) use backend::{abort, futex, thread_identity};
pub use backend::{nanos, now, pi, spin_loop, thread_address, yield_now};

// Memory, with the parts of std that loom must see.
pub use backend::{
    Cell, UnsafeCell, allocate, assert_unshared, atomic, empty_cells, free, load_own,
};

// Hints to the cache.
pub use backend::{prefetch, prefetch_for_write};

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

/// A model leaves out bounded spins, which only repeat attempts that it has explored.
pub(crate) const CAN_SPIN: bool = SPINS_PER_CLOCK_READ != 0;
