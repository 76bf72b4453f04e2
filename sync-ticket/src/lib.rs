//! The first-come, first-served spin locks of [sync-kit](https://docs.rs/sync-kit).

#![cfg_attr(all(loom, not(sync_kit_models)), allow(dead_code, unused_imports))]

mod counters;
mod line;
mod mcs;
mod ticket;

pub use lock_api;
pub use mcs::{McsMutex, McsMutexGuard};
pub use ticket::{TicketMutex, TicketMutexGuard};

sync_raw::use_locks! {
    pub use mcs::{RawMcsMutex};
    pub use ticket::{RawTicketMutex};
}
