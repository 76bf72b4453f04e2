//! Gives each library's barrier one shape.

/// A reusable barrier.
pub trait Barrier: Sync {
    fn new(threads: usize) -> Self;
    /// True for the leader of the round.
    fn wait(&self) -> bool;
}

macro_rules! like_std {
    ($barrier:ty) => {
        impl Barrier for $barrier {
            fn new(threads: usize) -> Self {
                Self::new(threads)
            }

            #[inline]
            fn wait(&self) -> bool {
                self.wait().is_leader()
            }
        }
    };
}

like_std!(sync_kit::Barrier);
like_std!(std::sync::Barrier);
