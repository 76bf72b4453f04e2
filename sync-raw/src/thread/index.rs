//! Gives each thread a small index that no other living thread has.
//!
//! A thread takes the lowest free index when it first asks, and returns it as it ends. So indices
//! stay as low as the count of threads alive at once, however many come and go.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::slots_per_page;
use crate::sys;
use crate::sys::atomic::AtomicBool;

// All are beyond every table, so that one comparison rules them out.
const DUE_TO_ASK: usize = usize::MAX;
/// Counts up to `DUE_TO_ASK`, so that a thread which found no index tries again later.
const REFUSED: usize = DUE_TO_ASK - 4_096;
const NONE: usize = REFUSED - 1;

/// How many threads can have an index at once.
pub(crate) fn count() -> usize {
    slots_per_page() * sys::table_length(16)
}

sys::lazy_static! {
    static ref TAKEN: Arc<[AtomicBool]> = (0..count()).map(|_| AtomicBool::new(false)).collect();
}

sys::thread_local! {
    /// Has no destructor, so it is quick to read and outlives `REGISTRATION`.
    static INDEX: Cell<usize> = const { Cell::new(DUE_TO_ASK) };
}

sys::thread_local! {
    static REGISTRATION: OnceCell<Registration> = const { OnceCell::new() };
}

struct Registration {
    taken: Arc<[AtomicBool]>,
    index: usize,
}

impl Drop for Registration {
    fn drop(&mut self) {
        let _ = INDEX.try_with(|index| index.set(NONE));
        // Release passes all that is kept under this index to its next holder.
        self.taken[self.index].store(false, Release);
    }
}

/// This thread's index, or one that is [`count`] or more.
#[inline]
pub(crate) fn current() -> usize {
    INDEX.try_with(Cell::get).unwrap_or(NONE)
}

/// Like [`current`], but tries for an index if it is time to.
pub(crate) fn current_or_new() -> usize {
    let index = match current() {
        DUE_TO_ASK => REGISTRATION.try_with(take).map_or(NONE, |index| index.unwrap_or(REFUSED)),
        waiting @ REFUSED.. => waiting + 1,
        settled => return settled,
    };
    INDEX.with(|own| own.set(index));
    index
}

fn take(registration: &OnceCell<Registration>) -> Option<usize> {
    // Some systems reset `INDEX` at a thread's end while they still keep its registration.
    if let Some(registration) = registration.get() {
        return Some(registration.index);
    }
    // Anything that asks from within the allocations below goes without.
    INDEX.with(|own| own.set(NONE));
    let index = TAKEN
        .iter()
        .position(|taken| taken.compare_exchange(false, true, Acquire, Relaxed).is_ok())?;
    Some(registration.get_or_init(|| Registration { taken: Arc::clone(&TAKEN), index }).index)
}
