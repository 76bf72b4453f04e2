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
//! A channel has any number of [`Sender`]s and [`Receiver`]s, and each item goes to one receiver,
//! in the order of sending (for one exception, see [`SelectedOperation`]). The API is that of
//! crossbeam-channel, and the same handles also have:
//!
//! - for async code on any executor, [`Sender::send_async`] and [`Receiver::recv_async`], and with
//!   the feature `stream`, `Receiver::stream`;
//! - to take a batch of items, [`Receiver::recv_many`].
//!
//! # Waiting
//!
//! A thread that must wait first spins or yields for some microseconds, if that has recently been
//! successful, and then sleeps.
//!
//! A `try_` call, or one with a time limit, returns even if a thread on the other side of the
//! channel is stopped in the middle of its own call. In a channel with a buffer, such a call fails
//! only if the channel really is full, empty or disconnected, where an item or a space that a
//! `select` has reserved counts as taken. So it may wait for a thread on its *own* side that was
//! descheduled while moving an item.
//!
//! A running thread may overtake one that is being woken. In a channel with a buffer, a thread that
//! has waited 0.5 ms in `send` or `recv` and is still being overtaken gets priority: other blocking
//! calls leave it the next item, or the next free space. They do so for a limited time, in case
//! that thread is not running. `try_` calls, `select`s and futures can still overtake it. A
//! rendezvous (a channel of capacity 0) serves threads in the order of their arrival, and before
//! futures that wait to receive.
//!
//! A poll never waits for an item to be sent. But it takes a lock that any other user of the
//! channel may hold for a moment, and it may pause for about 0.25 ms if a thread on the other side
//! is descheduled in the middle of its call. Wakers are called, and items dropped, with no lock
//! held. If a waker panics, the panic is printed and caught, so it does not unwind into the call
//! that woke the task.
//!
//! Only the items shown in this documentation are public API.

#![cfg_attr(docsrs, feature(doc_cfg))]

// Where to start reading: `sender.rs` and `receiver.rs` are the public handles. They dispatch to
// `queue/` (a channel with a buffer), `rendezvous/` (capacity 0) or `timer.rs`. `select/` and
// `future/` are built on those three. `handle.rs` counts references, `lock.rs` is the internal
// mutex, and `waiting/` has the wait list and the signal that several of these share.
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
/// With a capacity of 0 it is a *rendezvous*: a send waits until a receiver is there to take its
/// item. In three cases the send succeeds although that receiver does not take the item, which then
/// stays in the channel for the next receiver:
///
/// - The receiver is a waiting [future](Receiver::recv_async) that is then dropped, is not polled
///   again, or takes another sender's item.
/// - The sender is a `select`, which computes its item only after it has been paired with a
///   receiver, and is slow to do so. A `try_recv`, or a receive with a time limit, waits up to 0.13
///   s beyond its limit for that item, and then gives up.
/// - The receiver is a [`Select`], and its [`SelectedOperation`] is not completed, which panics.
///
/// The whole buffer is allocated at once, but no part of it is written until it is used.
///
/// # Panics
///
/// If the buffer cannot be allocated, with the message "no memory for a channel of that capacity".
#[inline]
#[track_caller]
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    internal::bounded(capacity, AfterPanic::DropRest)
}

/// A channel that grows as needed, so that a send never waits for room. It frees its memory as its
/// items are taken. Use [`bounded`] if senders may stay faster than receivers.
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

/// Implements a `Debug` that prints only the type's name, and so needs no `T: Debug`.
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

/// Items for the other sync-kit crates and for this crate's macros. They may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use sync_raw::internal::wait::Deadline;

    pub use crate::queue::{AfterPanic, Queue};
    pub use crate::select::{Arm, Choice, Order, Permit};
    use crate::{Receiver, Rendezvous, Sender, handle, on_queue, receiver, sender};

    /// Why a call moved no item.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Refusal {
        /// The queue is full or empty, or no partner is there, and the call's deadline has passed.
        Blocked,
        /// Every handle on the other side has been dropped, or the queue has been closed.
        Closed,
    }

    /// [`bounded`](crate::bounded), with a choice of what happens to the unread items if the
    /// destructor of one panics. The replacement for crossbeam-channel needs that choice.
    ///
    /// # Panics
    ///
    /// If the buffer cannot be allocated.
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
