//! What the mutexes protect, and how a workload reaches it.

/// What the locks protect.
#[derive(Debug, Default)]
#[repr(C)]
pub struct Data {
    pub(super) visits: u64,
    pub(super) state: u64,
}

/// A lock around [`Data`].
pub trait Lock: Default + Sync {
    /// Runs `section` while holding the lock.
    fn with<R>(&self, section: impl FnOnce(&mut Data) -> R) -> R;
}
