//! The two simplest spin locks of [sync-kit](https://docs.rs/sync-kit), and the layer through which
//! its other crates reach the kernel.
//!
//! Only the items that these pages show are API. The hidden ones are lent to sibling crates and may
//! change in any release.

#[doc(hidden)]
pub mod bell;
#[doc(hidden)]
pub mod clock;
#[doc(hidden)]
pub mod deadline;
#[doc(hidden)]
pub mod event;
mod exclusive;
#[doc(hidden)]
pub mod futex;
#[doc(hidden)]
pub mod latch;
#[doc(hidden)]
pub mod shim;
mod tas;
mod timeout_result;
mod unwind;
#[doc(hidden)]
pub mod wait;
#[doc(hidden)]
pub mod watch;

pub use lock_api;
pub use tas::{RawTasMutex, RawTtasMutex, TasMutex, TasMutexGuard, TtasMutex, TtasMutexGuard};
#[doc(hidden)]
pub use timeout_result::timeout_result;
#[doc(hidden)]
pub use unwind::abort_on_unwind;

/// The state in every guard, which decides whether guards may move between threads.
#[doc(hidden)]
pub type GuardState = cfg_select! {
    feature = "send_guard" => { lock_api::GuardSend }
    _ => { lock_api::GuardNoSend }
};
