//! How a lock is held.

/// A way to hold or request a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Exclusive,
    Shared,
    /// Shared, and not blocked by waiting writers.
    Recursive,
    Upgradable,
    /// Exclusive, requested by the thread that holds the upgradable read.
    Upgrade,
}
