//! The two simplest spin locks of [sync-kit](https://docs.rs/sync-kit), and the layer through which
//! its other crates reach the kernel.
//!
//! Only the items that these pages show are API.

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
#[allow(missing_docs, reason = "reachable only through `internal`")]
mod wait;

pub use lock_api;
pub use tas::{RawTasMutex, RawTtasMutex, TasMutex, TasMutexGuard, TtasMutex, TtasMutexGuard};
