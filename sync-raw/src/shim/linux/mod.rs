//! The real machine.

mod cpus;
pub(crate) mod futex;

use std::sync::atomic::{Ordering::SeqCst, compiler_fence};
use std::time::Instant;

pub use cpus::polling_can_help;
pub use lock_api::Mutex;
pub use std::hint::spin_loop;
pub(crate) use std::process::abort;
pub use std::sync::atomic;
/// Offers the CPU to other threads, as one round of a loop that waits for one of them.
pub use std::thread::yield_now;
/// Offers the CPU to other threads, waiting for nothing.
pub use std::thread::yield_now as step_aside;

/// Reads the monotonic clock.
#[inline]
pub fn now() -> Instant {
    Instant::now()
}

/// Stands between a store and a load where the protocol wants a full fence and a
/// [`Lookout`](crate::futex::Lookout) makes up for the lack of one.
#[inline]
pub fn light_fence() {
    compiler_fence(SeqCst);
}

/// Declares a constructor that is `const`, except under loom, whose atomics are not.
#[doc(hidden)]
#[macro_export]
macro_rules! const_fn {
    ($function:item) => {
        $function
    };
}

/// The value of a lock_api `INIT`, which under loom cannot exist.
#[doc(hidden)]
#[macro_export]
macro_rules! const_init {
    ($value:expr) => {
        $value
    };
}
