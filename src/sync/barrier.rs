//! std's `Barrier`: a wrapper around [`crate::Barrier`] that differs only in its `Debug` output.

use std::fmt;

use sync_raw::internal::const_fn;

use super::BarrierWaitResult;

/// [`std::sync::Barrier`], with the speed of [`sync_kit::Barrier`](crate::Barrier).
pub struct Barrier(crate::Barrier);

impl Barrier {
    const_fn! {
        /// A barrier for `parties` threads. If `parties` is 0 or 1, `wait` never blocks.
        #[inline]
        #[must_use]
        pub const fn new(parties: usize) -> Self {
            Self(crate::Barrier::new(parties))
        }
    }

    /// Blocks until `parties` threads have called `wait`. The last thread to arrive is the leader.
    /// The barrier can then be used again.
    #[inline]
    pub fn wait(&self) -> BarrierWaitResult {
        self.0.wait()
    }
}

impl fmt::Debug for Barrier {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Barrier").finish_non_exhaustive()
    }
}
