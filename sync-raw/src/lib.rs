//! The two simplest spin locks of [sync-kit](https://docs.rs/sync-kit), and the layer through which
//! its other crates reach the kernel.
//!
//! Only the items that these pages show are API.

#![cfg_attr(all(loom, not(sync_kit_models)), allow(dead_code, unused_imports))]

#[allow(missing_docs, reason = "reachable only through `internal`")]
mod hooks;
#[doc(hidden)]
pub mod internal;
#[allow(missing_docs, reason = "reachable only through `internal`")]
mod lock_word;
mod raw_mutex;
#[allow(missing_docs, reason = "reachable only through `internal`")]
mod sys;
mod tas;
#[allow(missing_docs, reason = "reachable only through `internal`")]
mod thread;
mod timeout_result;
mod unwind;
mod use_locks;
#[allow(missing_docs, reason = "reachable only through `internal`")]
mod wait;

pub use lock_api;
pub use tas::{TasMutex, TasMutexGuard, TtasMutex, TtasMutexGuard};
use_locks! { pub use tas::{RawTasMutex, RawTtasMutex}; }
