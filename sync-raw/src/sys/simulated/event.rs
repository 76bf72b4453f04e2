//! What a step means in the language's memory model, for a simulator that checks more than its cost.

use std::panic::Location;
use std::sync::atomic::Ordering;

use super::with;

/// Values are widened to 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The only one that may be given an older value in place of the `newest`.
    Load {
        newest: u64,
        order: Ordering,
    },
    Store {
        old: u64,
        new: u64,
        order: Ordering,
    },
    /// A read-modify-write.
    Update {
        old: u64,
        new: u64,
        order: Ordering,
    },
    FailedUpdate {
        newest: u64,
        order: Ordering,
    },
    Fence(Ordering),
    /// Of a cell, just before it happens.
    Read,
    /// The same.
    Write,
    /// An atomic is about to go away.
    Retire,
}

/// Returns the older value that a load is to give, if any.
#[inline]
#[track_caller]
pub(super) fn report<T>(place: &T, event: Event) -> Option<u64> {
    let (address, site) = (std::ptr::from_ref(place).addr(), Location::caller());
    with(|simulator| simulator.observe(address, event, site))
}
