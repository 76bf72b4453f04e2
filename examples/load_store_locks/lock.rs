//! What the three locks have in common.

/// A lock for a fixed set of threads. Each passes a number of its own, below `THREADS`, as `me`.
pub trait Lock: Default {
    const THREADS: usize;

    fn lock(&self, me: usize);
    fn unlock(&self, me: usize);
}
