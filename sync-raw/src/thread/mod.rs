//! Per-thread storage that avoids sharing cache lines, and thread identifiers.
//!
//! - `index` gives each living thread a small index.
//! - [`PerThread`] has one padded thread slot for each such index.
//! - [`Pool`] has padded slots that any thread can claim for a while.
//! - [`LateBox`] allocates on first use, without blocking.
//! - `identity` makes ids that work across *copies* of this crate. A process has several copies if
//!   it links two versions, or loads a plugin with its own. Each has its own statics and
//!   thread-locals, yet they may all use the same lock.

mod identity;
mod index;
mod late_box;
mod per_thread;
mod pool;

pub use identity::{fresh_id, id_for_this_thread, this_copy};
pub use index::Token;
pub use late_box::LateBox;
pub use per_thread::PerThread;
pub use pool::{Pool, Reach};

/// How many padded slots are allocated together: 4 KiB of them, if each takes 128 bytes. It does
/// not depend on the number of CPUs, because counting those opens files.
#[inline]
pub fn slots_per_page() -> usize {
    crate::sys::table_length(32)
}
