//! Sets and maps, which the workloads see alike: as keys that come and go.

/// A collection of keys that threads share.
pub trait Keyed: Sync + 'static {
    fn has(&self, key: u64) -> bool;

    /// Returns whether `key` is new.
    fn put(&self, key: u64) -> bool;

    /// Returns whether `key` was there.
    fn discard(&self, key: u64) -> bool;

    /// Exact once the writers have stopped.
    fn size(&self) -> usize;
}
