//! The collections, on real threads and against std's.

#![cfg(not(all(loom, feature = "loom")))]

mod counter;
mod list;
mod map;
mod mirror;
mod probes;
mod queues;
#[allow(dead_code, reason = "shared with the other test programs")]
#[path = "../support/mod.rs"]
mod support;
mod types;
