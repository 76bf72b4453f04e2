//! crossbeam-channel's API on sync-kit's channel, for `[patch.crates-io]`.
//!
//! The types are those of `sync_kit::channel`. `docs/channel.md` in the repository says how to use the patch, and what differs.

use sync_channel::internal::{self, AfterPanic};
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
