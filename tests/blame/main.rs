//! The profile's stacks, its files, and reports of stalls.
//!
//! The profile is that of the whole process, so each test looks only at the stacks that have its own functions.

#![cfg(all(feature = "profile", not(all(loom, feature = "loom"))))]

mod environment;
mod stacks;
#[allow(dead_code, reason = "shared with the other test programs")]
#[path = "../support/mod.rs"]
mod support;
