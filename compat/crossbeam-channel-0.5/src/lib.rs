//! crossbeam-channel's API on sync-kit's channel, for `[patch.crates-io]`.
//!
//! ```
//! use crossbeam_channel::{bounded, select};
//!
//! let (jobs, queued) = bounded(16);
//! let (_stop, stopped) = bounded::<()>(0);
//! jobs.send("resize").unwrap();
//! select! {
//!     recv(queued) -> job => assert_eq!(job, Ok("resize")),
//!     recv(stopped) -> _ => unreachable!(),
//! }
//! ```
//!
//! To put it in the real crate's place throughout a dependency tree, add this to the root manifest,
//! with the git URL of sync-kit's repository for `URL`:
//!
//! ```toml
//! [patch.crates-io]
//! crossbeam-channel = { git = "URL" }
//! ```
//!
//! The types are those of `sync_kit::channel`, so they also have `recv_many`, `send_async` and
//! `recv_async`. The real crate lacks those: a library must not call them. `docs/channel.md` in the
//! repository lists every difference.

use sync_channel::internal::{self, AfterPanic};
#[doc(inline)]
pub use sync_channel::{
    IntoIter, Iter, ReadyTimeoutError, Receiver, RecvError, RecvTimeoutError, Select,
    SelectTimeoutError, SelectedOperation, SendError, SendTimeoutError, Sender, TryIter,
    TryReadyError, TryRecvError, TrySelectError, TrySendError, after, at, never, select,
    select_biased, tick, unbounded,
};

/// A channel with room for `cap` items, or with 0 a rendezvous.
///
/// If an unread item's destructor panics, the items after it are leaked, as they are by the real crate.
///
/// # Panics
///
/// If there is no memory for that capacity.
#[inline]
#[track_caller]
pub fn bounded<T>(cap: usize) -> (Sender<T>, Receiver<T>) {
    internal::bounded(cap, AfterPanic::LeakRest)
}

// The real crate's tests call the hidden macro behind its `select!`, and so may other code.
#[doc(hidden)]
pub use sync_channel::select as crossbeam_channel_internal;
