//! Cache lines that threads do not share: one for each thread in [`PerThread`], or borrowed from a
//! [`Pool`]. And the numbers that threads go by.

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

/// As many padded slots as fill a page. It does not depend on the number of CPUs, to count which would
/// open files.
#[inline]
pub fn slots_per_page() -> usize {
    crate::sys::table_length(32)
}
