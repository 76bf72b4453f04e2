//! What an operation means in Rust's memory model, for a simulator that checks correctness and not
//! only cost.

use std::panic::Location;
use std::sync::atomic::Ordering;

use super::with;

/// An operation on memory. Values are widened to 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The only event for which the simulator may return a stale value in place of `newest`.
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
    /// A compare-exchange that failed.
    FailedUpdate {
        newest: u64,
        order: Ordering,
    },
    Fence(Ordering),
    /// A read of a non-atomic cell, reported just before it happens.
    Read,
    /// A write to a non-atomic cell, reported just before it happens.
    Write,
    /// An atomic's memory is about to be freed or reused. Every write to it must have happened
    /// before this.
    Retire,
}

/// Passes `event` to the simulator. Returns the stale value that a load is to return, if any.
#[inline]
#[track_caller]
pub(super) fn report<T>(place: &T, event: Event) -> Option<u64> {
    let (address, site) = (std::ptr::from_ref(place).addr(), Location::caller());
    with(|simulator| simulator.observe(address, event, site))
}
