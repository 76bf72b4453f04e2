//! Diagnostics for the locks of [sync-kit](https://docs.rs/sync-kit): which can deadlock, and which
//! make threads wait. Turn them on through that crate's features.
//!
//! | Feature | Module | Finds |
//! | --- | --- | --- |
//! | `deadlock_detection` | `deadlock` | threads that are deadlocked now |
//! | `lock_order`, `lock_classes` | `lock_order` | orders of locking that could deadlock |
//! | `profile` | `profile` | where threads wait, and which code makes them wait |
//!
//! Everything here allocates and takes std's locks, so none of it works inside a global allocator,
//! or in the child of a `fork` from a program with several threads.
//!
//! Only the items that these pages show are API.

#[allow(missing_docs, reason = "reachable only through `internal`")]
mod awaited;
#[cfg(feature = "lock_order")]
mod class;
#[cfg(feature = "deadlock_detection")]
pub mod deadlock;
#[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
mod held;
#[allow(missing_docs, reason = "reachable only through `internal`")]
mod hooks;
#[cfg(any(feature = "deadlock_detection", feature = "lock_order"))]
mod late_id;
#[cfg(feature = "lock_order")]
pub mod lock_order;
#[allow(missing_docs, reason = "reachable only through `internal`")]
mod mode;
#[cfg(feature = "profile")]
mod moment;
#[cfg(feature = "profile")]
pub mod profile;
#[cfg(any(feature = "lock_order", feature = "profile"))]
mod site;

/// The hooks that the locks call. They may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::hooks::*;
}
