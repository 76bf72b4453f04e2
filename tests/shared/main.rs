//! Objects in shared memory, with real processes that are really killed.

#![cfg(target_os = "linux")]
#![cfg(not(all(loom, feature = "loom")))]

mod forks;
mod kills;
mod leaks;
mod mutex;
mod namespaces;
mod objects;
mod process;
#[allow(dead_code, reason = "shared with the other test programs")]
#[path = "../support/mod.rs"]
mod support;
