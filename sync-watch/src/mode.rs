//! How a lock is held.

/// A way to hold, or to ask for, a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Exclusive,
    Shared,
    /// Shared, and passes waiting writers.
    Recursive,
    Upgradable,
    /// Exclusive, asked for by the upgradable holder.
    Upgrade,
}
