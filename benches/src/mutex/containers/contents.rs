//! The kinds of things that a lock can hold.

/// What is inside the lock, and the percentage of operations that write.
#[derive(Clone, Copy, Debug)]
pub enum Contents {
    /// A `HashMap`, whose values are looked up or counted up.
    Table(u8),
    /// A `BTreeMap`, whose keys are looked up, or inserted and removed.
    Tree(u8),
    /// Thousands of small objects, each in a lock of its own.
    Objects(u8),
    /// Buffers that are taken, filled outside the lock, and put back.
    FreeList,
}
