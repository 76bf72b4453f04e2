//! The first-come, first-served spin locks of [sync-kit](https://docs.rs/sync-kit).

#![cfg_attr(all(loom, not(sync_kit_models)), allow(dead_code, unused_imports))]

// Read `counters` (the ticket algorithm), then `fifo_wait` (how its waiters spin and yield), then
// the two locks: `ticket`, and `mcs`, which puts a queue in front of the same counters.
mod counters;
mod fifo_wait;
mod mcs;
mod ticket;

pub use lock_api;
pub use mcs::{McsMutex, McsMutexGuard};
pub use ticket::{TicketMutex, TicketMutexGuard};

sync_raw::use_locks! {
    pub use mcs::{RawMcsMutex};
    pub use ticket::{RawTicketMutex};
}
