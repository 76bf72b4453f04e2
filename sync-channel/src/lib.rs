//! The channel of [sync-kit](https://docs.rs/sync-kit), for threads and async code alike.
//!
//! ```
//! # mod sync_kit { pub use sync_channel as channel; }
//! use std::thread;
//! use sync_kit::channel;
//!
//! let (jobs, queue) = channel::bounded(16);
//! let (results, answers) = channel::unbounded();
//! for _ in 0..4 {
//!     let (queue, results) = (queue.clone(), results.clone());
//!     thread::spawn(move || queue.iter().try_for_each(|job: u32| results.send(job * job)));
//! }
//! (1..=10).try_for_each(|job| jobs.send(job)).unwrap();
//! drop((jobs, results));
//! assert_eq!(answers.iter().sum::<u32>(), 385);
//! ```
//!
//! A channel has any number of [`Sender`]s and [`Receiver`]s, and each item goes to one receiver, in the order of sending. The API
//! is that of crossbeam-channel, and the same handles also have:
//!
//! | To | Use |
//! | --- | --- |
//! | wait in async code, on any executor | [`Sender::send_async`], [`Receiver::recv_async`]; with the feature `stream`, `Receiver::stream` |
//! | take a batch | [`Receiver::recv_many`] |
//!
//! # Waiting
//!
//! A thread spins, or yields, for some microseconds while that pays, and then sleeps. A `try_` call, or one with a time limit, returns even if a
//! thread at the other end is stopped in the middle of its own call. In a channel with a buffer it fails only if the channel really
//! is full, empty or disconnected, so it may wait for a thread at its *own* end that was descheduled while moving an item.
//!
//! A running thread may get ahead of one that is being woken. But in a channel with a buffer, a thread that has waited 0.5 ms in
//! `send` or `recv` and has lost in that way gets the next turn. Only `try_` calls, `select`s and futures can still pass it.
//! A rendezvous serves threads in the order of their arrival, and before futures that wait to receive.
//!
//! A future never sleeps for an item, but its poll takes a lock that any other user of the channel may hold for a moment.
//! Wakers are called, and items dropped, with no lock held. A waker's panic is printed, and does not reach the thread that called it.
//!
//! Only the items that these pages show are API.

#![cfg_attr(docsrs, feature(doc_cfg))]

mod error;
mod future;
mod handle;
mod iter;
mod lock;
mod queue;
mod receiver;
mod rendezvous;
mod select;
mod sender;
mod timer;
mod waiting;

pub use error::{
    ReadyTimeoutError, RecvError, RecvTimeoutError, SelectTimeoutError, SendError,
    SendTimeoutError, TryReadyError, TryRecvError, TrySelectError, TrySendError,
};
#[cfg(feature = "stream")]
pub use future::RecvStream;
pub use future::{RecvFuture, SendFuture};
pub use iter::{IntoIter, Iter, TryIter};
pub use receiver::Receiver;
pub use select::{Select, SelectedOperation};
pub use sender::Sender;
pub use timer::{after, at, never, tick};

use internal::{AfterPanic, Refusal};
use queue::Queue;
use rendezvous::Rendezvous;

/// A channel with room for `capacity` items. A send waits while it is full.
///
/// With a capacity of 0 it is a *rendezvous*: a send waits until a receiver is there to take its item. The sender then commits
/// first, so the item stays in the channel, for the next receiver, in two cases:
///
/// - The receiver is a waiting [future](Receiver::recv_async), which is then dropped or not polled, or is served by another sender.
/// - The sender is a `select`, which makes its item only after it has been paired. A receiver with a time limit, or a `try_recv`,
///   waits up to 0.13 s more for that item, and the sender has taken longer still.
///
/// All the room is allocated at once, and none of it is written before its use.
///
/// # Panics
///
/// With "no memory for a channel of that capacity".
#[inline]
#[track_caller]
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    internal::bounded(capacity, AfterPanic::DropRest)
}

/// A channel that grows as needed, so that a send never waits. It gives its memory back as its items are taken.
#[inline]
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    on_queue(Queue::unbounded())
}

#[inline]
fn on_queue<T>(queue: Queue<T>) -> (Sender<T>, Receiver<T>) {
    let (sending, receiving) = handle::pair(queue);
    (Sender(sender::Flavor::Queue(sending)), Receiver(receiver::Flavor::Queue(receiving)))
}

/// Which side of a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Sender,
    Receiver,
}

impl Role {
    #[inline]
    fn pick<V>(self, for_sender: V, for_receiver: V) -> V {
        match self {
            Self::Sender => for_sender,
            Self::Receiver => for_receiver,
        }
    }

    #[inline]
    fn other(self) -> Self {
        self.pick(Self::Receiver, Self::Sender)
    }
}

/// A `Debug` that prints only the type's name, and so asks nothing of the items.
macro_rules! opaque_debug {
    ($name:ident<$($lifetime:lifetime $(,)?)? $($item:ident)?>) => {
        impl$(<$item>)? std::fmt::Debug for $name<$($lifetime,)? $($item)?> {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.pad(concat!(stringify!($name), " { .. }"))
            }
        }
    };
}
use opaque_debug;

/// What this crate lends to its siblings and to its macros. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use sync_raw::internal::wait::Deadline;

    pub use crate::queue::{AfterPanic, Queue};
    pub use crate::select::{Arm, Choice, Order, Permit};
    use crate::{Receiver, Rendezvous, Sender, handle, on_queue, receiver, sender};

    /// Why a call moved no item.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Refusal {
        /// It would have had to wait, or to wait longer.
        Blocked,
        /// The other side has gone, or the queue has been closed.
        Closed,
    }

    /// [`bounded`](crate::bounded), with a choice that the package which stands in for crossbeam-channel needs.
    ///
    /// # Panics
    ///
    /// As that does.
    #[inline]
    #[track_caller]
    pub fn bounded<T>(capacity: usize, after_panic: AfterPanic) -> (Sender<T>, Receiver<T>) {
        if capacity > 0 {
            return on_queue(
                Queue::bounded(capacity, after_panic)
                    .expect("no memory for a channel of that capacity"),
            );
        }
        let (sending, receiving) = handle::pair(Rendezvous::new());
        (
            Sender(sender::Flavor::Rendezvous(sending)),
            Receiver(receiver::Flavor::Rendezvous(receiving)),
        )
    }
}
