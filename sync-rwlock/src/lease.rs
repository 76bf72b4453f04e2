//! Gives each thread a small number that no other living thread has.
//!
//! A thread takes the lowest free number when it first asks, and returns it as it ends. So numbers
//! stay as low as the count of threads alive at once, however many come and go.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::shim::{self, atomic::AtomicBool};

use crate::slots::usual_length;

// All are beyond every table, so that one comparison rules them out.
const DUE_TO_ASK: usize = usize::MAX;
/// Counts up to `DUE_TO_ASK`, so that a thread which found no number tries again later.
const REFUSED: usize = DUE_TO_ASK - 4_096;
const NONE: usize = REFUSED - 1;

/// How many threads can have a number at once.
pub(crate) fn count() -> usize {
    usual_length() * shim::table_length(16)
}

shim::lazy_static! {
    static ref TAKEN: Arc<[AtomicBool]> = (0..count()).map(|_| AtomicBool::new(false)).collect();
}

shim::thread_local! {
    /// Has no destructor, so it is quick to read and outlives `LEASE`.
    static NUMBER: Cell<usize> = const { Cell::new(DUE_TO_ASK) };
}

shim::thread_local! {
    static LEASE: OnceCell<Lease> = const { OnceCell::new() };
}

struct Lease {
    taken: Arc<[AtomicBool]>,
    number: usize,
}

impl Drop for Lease {
    fn drop(&mut self) {
        let _ = NUMBER.try_with(|number| number.set(NONE));
        // Release passes all that is kept under this number to its next holder.
        self.taken[self.number].store(false, Release);
    }
}

/// This thread's number, or one that is [`count`] or more.
#[inline]
pub(crate) fn current() -> usize {
    NUMBER.try_with(Cell::get).unwrap_or(NONE)
}

/// Like [`current`], but tries for a number if it is time to.
pub(crate) fn current_or_new() -> usize {
    let number = match current() {
        DUE_TO_ASK => LEASE.try_with(take).map_or(NONE, |number| number.unwrap_or(REFUSED)),
        waiting @ REFUSED.. => waiting + 1,
        settled => return settled,
    };
    NUMBER.with(|own| own.set(number));
    number
}

fn take(lease: &OnceCell<Lease>) -> Option<usize> {
    // Anything that asks from within the allocations below goes without.
    NUMBER.with(|own| own.set(NONE));
    let number = TAKEN
        .iter()
        .position(|taken| taken.compare_exchange(false, true, Acquire, Relaxed).is_ok())?;
    Some(lease.get_or_init(|| Lease { taken: Arc::clone(&TAKEN), number }).number)
}
