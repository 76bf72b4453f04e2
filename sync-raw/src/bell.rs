//! Has a thread do a favour for a sleeper, at the cost of a load when there is none.
//!
//! The ringer makes a condition true with a plain store, so it can miss a waiter that is just falling
//! asleep. The waiter is a [`Lookout`].

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::deadline::Deadline;
use crate::futex::{Futex, Lookout, Scope};
use crate::wait::{self, times};
use crate::{abort_on_unwind, const_fn, shim};

const QUIET: u32 = 0;
const WANTED: u32 = 1;

/// Any thread may ring. A new wait may begin once the last one's favour has been done.
#[derive(Debug)]
pub struct Bell(Futex);

impl Bell {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self(Futex::new(QUIET))
        }
    }

    /// Call after making the condition true. `favour` is that of [`sleep_until`](Self::sleep_until).
    #[inline]
    pub fn ring(&self, favour: impl FnOnce()) {
        // Pairs with the light fence in `sleep_until`.
        shim::light_fence();
        if self.0.load(Relaxed) == WANTED {
            self.answer(favour);
        }
    }

    #[cold]
    fn answer(&self, favour: impl FnOnce()) {
        // Acquire pairs with the Release in `sleep_until`.
        if self.0.swap(QUIET, Acquire) == WANTED {
            abort_on_unwind(|| {
                favour();
                self.0.wake_all()
            });
        }
    }

    /// Waits for a ring, `is_done` or the deadline. Either the ringer or this thread does `favour`, once,
    /// so that it is done even if this thread cannot run.
    #[cold]
    pub fn sleep_until(
        &self,
        deadline: Deadline,
        is_done: impl Fn() -> bool,
        favour: impl FnOnce(),
    ) {
        self.0.swap(WANTED, Release);
        shim::light_fence();
        let mut lookout = Lookout::ON_DUTY;
        wait::spin(times::LAST_LOOK, deadline, &is_done);
        while !is_done() && !deadline.has_passed() {
            abort_on_unwind(|| {
                let waited = lookout.wait(&self.0, WANTED, Scope::Process, deadline);
                waited.unwrap_or_else(|refused| refused.raise())
            });
            if self.0.load(Relaxed) == QUIET {
                return;
            }
        }
        self.answer(favour);
    }
}
