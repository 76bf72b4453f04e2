//! std's barrier, which differs from ours only in its `Debug`.

use std::fmt;

use sync_raw::internal::const_fn;

use super::BarrierWaitResult;

/// [`std::sync::Barrier`], with the speed of [`sync_kit::Barrier`](crate::Barrier).
pub struct Barrier(crate::Barrier);

impl Barrier {
    const_fn! {
        /// A barrier for `parties` threads. With 0, as with 1, nobody waits.
        #[inline]
        #[must_use]
        pub const fn new(parties: usize) -> Self {
            Self(crate::Barrier::new(parties))
        }
    }

    /// Waits until so many threads have called this, and makes the last one their leader. The barrier
    /// can then be used again.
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
