//! The collections, on real threads and against std's.

#![cfg(not(all(loom, feature = "loom")))]

mod buckets;
mod compute;
mod costs;
mod counter;
mod features;
mod list;
mod map;
mod mirror;
mod probes;
mod queues;
mod set;
#[allow(dead_code, reason = "shared with the other test programs")]
#[path = "../support/mod.rs"]
mod support;
mod types;
