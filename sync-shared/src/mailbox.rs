//! A queue between processes: a ring of messages, with a robust mutex for each end.
//!
//! Senders exclude each other with one mutex, and receivers with the other, so the
//! [`ring`](crate::ring) sees one sender and one receiver at a time. That module explains why a
//! process that dies while it holds either mutex leaves nothing to repair.

use std::cell::LazyCell;
use std::error;
use std::fmt;
use std::mem::ManuallyDrop;
use std::panic::RefUnwindSafe;
use std::time::{Duration, Instant};

use sync_raw::internal::wait::{Deadline, HEARTBEAT};

use crate::header::Kind;
use crate::object::{Control, MaybeRecipe, Object, Recipe, constructors};
use crate::ring::End;
use crate::robust::{Attempt, Patience, Robust};
use crate::{Error, Plain};

/// A bounded first-in, first-out queue of messages between any number of processes.
///
/// ```
/// # mod sync_kit { pub use sync_shared as shared; }
/// let jobs = sync_kit::shared::Mailbox::anonymous(16)?;
/// jobs.send(7_u32);
/// assert_eq!((jobs.recv(), jobs.try_recv()), (7, None));
/// # Ok::<(), sync_shared::Error>(())
/// ```
///
/// A process may be killed at any point. No message is then torn or delivered twice. A message
/// whose send has returned is not lost, unless the process that received it dies. The other
/// processes continue after at most a quarter of a second. Nothing tells them of the death, so use
/// the timed methods if a peer may be gone for good.
///
/// A process that is stopped while it copies a message blocks the other senders if it is sending,
/// or the other receivers if it is receiving. The `try_` methods, timed or not, can then return up
/// to a quarter of a second late, and fail although there is room or a message.
///
/// Waiters compete for each message or free space, in no particular order, and one can starve.
pub struct Mailbox<T>(Object<State, T>);

// Messages are copied whole, and none of the caller's code runs under a lock.
impl<T> RefUnwindSafe for Mailbox<T> {}

#[repr(C)]
struct State {
    senders: Side,
    receivers: Side,
}

/// The state of the senders, or of the receivers. `lock` has its own cache line, because threads of
/// the other side spin on `end`.
#[repr(C, align(128))]
struct Side {
    lock: CacheLine<Robust>,
    end: End,
}

#[repr(C, align(64))]
struct CacheLine<T>(T);

// SAFETY: `State` is `repr(C)` and aligned to 128. It consists of atomics and libc mutexes, which
// are integers and raw pointers in `UnsafeCell`s. Nothing reads the padding.
unsafe impl Control for State {
    const KIND: Kind = Kind::Mailbox;
}

impl Side {
    /// Makes one attempt to send or receive. Returns `None` if the ring is full (for a sender) or
    /// empty (for a receiver), or if this side's lock cannot be taken by the deadline that `limit`
    /// returns. `lead` and `copy` are as for [`End::advance`].
    fn step<R>(
        &self,
        other: &Self,
        lead: u64,
        limit: impl FnOnce() -> Deadline,
        copy: impl FnOnce(u64) -> R,
    ) -> Option<R> {
        if !self.end.can_advance(&other.end, lead) {
            return None;
        }
        // SAFETY: the mapping outlives this call, which unlocks below. `copy` does not unwind.
        let attempt = unsafe {
            match self.lock.0.try_lock() {
                Attempt::Busy => self.lock.0.lock_until(limit()),
                attempt => attempt,
            }
        };
        match attempt {
            Attempt::Locked => {}
            Attempt::OwnerDied => self.lock.0.mark_consistent(),
            Attempt::Busy | Attempt::HeldByCaller => return None,
        }
        let result = self.end.advance(&other.end, lead, copy);
        self.lock.0.unlock();
        self.end.advanced.notify();
        result
    }

    /// Repeats [`step`](Self::step) until it succeeds, waiting for the other side for as long as
    /// `patience` allows.
    fn pass<R>(
        &self,
        other: &Self,
        lead: u64,
        patience: Patience,
        copy: impl Fn(u64) -> R,
    ) -> Option<R> {
        // A peer that holds this side's lock is only copying a message, which is no reason to
        // report the mailbox full or empty. So even a call that must not wait, or whose deadline
        // has passed, waits up to `HEARTBEAT` for the lock. That time starts when the lock is first
        // found busy, and covers all attempts of this call.
        let lock_deadline = LazyCell::new(|| Deadline::after(HEARTBEAT));
        let Patience::Until(deadline) = patience else {
            return self.step(other, lead, || *lock_deadline, copy);
        };
        let mut result = None;
        let mut attempt = || {
            result = self.step(other, lead, || deadline.max(*lock_deadline), &copy);
            result.is_some()
        };
        if !attempt() {
            other.end.advanced.wait_until(deadline, attempt);
        }
        result
    }
}

impl<T: Plain> Mailbox<T> {
    constructors!(capacity: usize);

    fn recipe(capacity: usize) -> MaybeRecipe<impl Fn(&Object<State, T>)> {
        let fill = |object: &Object<State, T>| {
            object.control().senders.lock.0.init();
            object.control().receivers.lock.0.init();
        };
        Ok(Recipe { payload_count: capacity, fill })
    }

    /// Sends `message`, waiting for room.
    pub fn send(&self, message: T) {
        drop(self.put(message, Patience::Until(Deadline::NEVER)));
    }

    /// Sends `message` if there is room.
    pub fn try_send(&self, message: T) -> Result<(), Full<T>> {
        self.put(message, Patience::None)
    }

    /// Sends `message`, waiting up to `timeout` for room.
    pub fn try_send_for(&self, message: T, timeout: Duration) -> Result<(), Full<T>> {
        self.put(message, Patience::Until(Deadline::after(timeout)))
    }

    /// Sends `message`, waiting until `deadline` for room.
    pub fn try_send_until(&self, message: T, deadline: Instant) -> Result<(), Full<T>> {
        self.put(message, Patience::Until(Deadline::at(deadline)))
    }

    /// Takes the oldest message, waiting for one.
    pub fn recv(&self) -> T {
        self.take(Patience::Until(Deadline::NEVER))
            .unwrap_or_else(|| unreachable!("there is no deadline"))
    }

    /// Takes the oldest message if there is one.
    #[must_use = "the message is lost if this is dropped"]
    pub fn try_recv(&self) -> Option<T> {
        self.take(Patience::None)
    }

    /// Takes the oldest message, waiting up to `timeout` for one.
    #[must_use = "the message is lost if this is dropped"]
    pub fn try_recv_for(&self, timeout: Duration) -> Option<T> {
        self.take(Patience::Until(Deadline::after(timeout)))
    }

    /// Takes the oldest message, waiting until `deadline` for one.
    #[must_use = "the message is lost if this is dropped"]
    pub fn try_recv_until(&self, deadline: Instant) -> Option<T> {
        self.take(Patience::Until(Deadline::at(deadline)))
    }

    fn put(&self, message: T, patience: Patience) -> Result<(), Full<T>> {
        let State { senders, receivers } = self.0.control();
        let message = ManuallyDrop::new(message);
        // SAFETY: `copy` runs under the senders' lock, and receivers do not read this cell before
        // the commit. So no other thread accesses it.
        let copy = |number| unsafe { self.cell(number).copy_from_nonoverlapping(&*message, 1) };
        senders
            .pass(receivers, self.capacity() as u64, patience, copy)
            .ok_or_else(|| Full(ManuallyDrop::into_inner(message)))
    }

    fn take(&self, patience: Patience) -> Option<T> {
        let State { senders, receivers } = self.0.control();
        // SAFETY: the closure runs under the receivers' lock, and senders do not reuse this cell
        // before the commit. Any bytes are a valid `T`, since it is `Plain`.
        receivers.pass(senders, 0, patience, |number| unsafe { self.cell(number).read() })
    }

    /// The ring cell for the message with this sequence number.
    fn cell(&self, number: u64) -> *mut T {
        self.0.payloads().wrapping_add((number % self.capacity() as u64) as usize)
    }
}

impl<T> Mailbox<T> {
    /// The most messages that fit.
    pub fn capacity(&self) -> usize {
        self.0.payload_count()
    }

    /// About how many messages there are at this moment.
    pub fn len(&self) -> usize {
        let State { senders, receivers } = self.0.control();
        let received = receivers.end.count();
        senders.end.count().wrapping_sub(received).min(self.capacity() as u64) as usize
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<T> fmt::Debug for Mailbox<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Mailbox")
            .field("len", &self.len())
            .field("capacity", &self.capacity())
            .finish()
    }
}

/// A message for which a [`Mailbox`] had no room.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Full<T>(T);

impl<T> Full<T> {
    /// The message that was not sent.
    pub fn into_inner(self) -> T {
        self.0
    }
}

impl<T> fmt::Debug for Full<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Full(..)")
    }
}

impl<T> fmt::Display for Full<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the mailbox is full")
    }
}

impl<T> error::Error for Full<T> {}
