//! Gives each thread a small number that no other living thread has.
//!
//! A thread takes the lowest free number when it first asks, and returns it as it ends. So numbers
//! stay as low as the count of threads alive at once, however many come and go.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::shim::{self, atomic::AtomicBool};
use sync_rwlock::slots::slots_per_core;

/// Both are beyond every table, so that one comparison rules them out.
const NOT_ASKED: usize = usize::MAX;
const NONE: usize = usize::MAX - 1;

/// How many threads can have a number at once.
pub(super) fn count() -> usize {
    slots_per_core(2)
}

shim::lazy_static! {
    static ref TAKEN: Arc<[AtomicBool]> = (0..count()).map(|_| AtomicBool::new(false)).collect();
}

shim::thread_local! {
    /// Has no destructor, so it is quick to read and outlives `LEASE`.
    static NUMBER: Cell<usize> = const { Cell::new(NOT_ASKED) };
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
pub(super) fn current() -> usize {
    NUMBER.try_with(Cell::get).unwrap_or(NONE)
}

/// Like [`current`], but tries for a number if this thread never has.
pub(super) fn current_or_new() -> usize {
    if current() == NOT_ASKED {
        let number = LEASE.try_with(take).ok().flatten().unwrap_or(NONE);
        NUMBER.with(|own| own.set(number));
    }
    current()
}

fn take(lease: &OnceCell<Lease>) -> Option<usize> {
    // Anything that counts from within the allocations below goes without.
    NUMBER.with(|own| own.set(NONE));
    let number = TAKEN
        .iter()
        .position(|taken| taken.compare_exchange(false, true, Acquire, Relaxed).is_ok())?;
    Some(lease.get_or_init(|| Lease { taken: Arc::clone(&TAKEN), number }).number)
}
