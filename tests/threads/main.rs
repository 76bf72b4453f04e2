//! Tests on real threads and the real kernel.

#![cfg(not(all(loom, feature = "loom")))]

mod exclusion;
mod mutex;
mod spin;
#[path = "../support/mod.rs"]
mod support;
mod types;
