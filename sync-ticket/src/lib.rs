//! The first-come, first-served spin locks of [sync-kit](https://docs.rs/sync-kit).

mod counters;
mod line;
mod mcs;
mod ticket;

pub use lock_api;
pub use mcs::{McsMutex, McsMutexGuard, RawMcsMutex};
pub use ticket::{RawTicketMutex, TicketMutex, TicketMutexGuard};
