//! A queue of waiting threads, which allocates nothing. It is first in, first out, except that a
//! waiter that was woken in vain may rejoin at the front (`End::Front`). The condvars, the
//! semaphore, `FairMutex` and `Monitor` are built on it.
//!
//! Read this file, then `node.rs` (how one waiter sleeps and is woken), `dequeued.rs` (the list of
//! waiters to wake) and `hand_off.rs` (giving a lock to a waiter; the condvars do not use it).
//!
//! # State
//!
//! Each waiter has a `Node` on its own stack, with its own futex word. The nodes form a circular
//! doubly linked list, the *ring*. `head` points to the first, and `lock` guards the ring. That
//! lock is a sleeping mutex, since a spin lock would livelock among real-time threads.
//!
//! A node is in one of four stages:
//!
//! - *Queued*: in the ring, with `is_queued` set. The waiter links it, in `Locked::join`.
//! - *Dequeued*: a notifying thread has unlinked it, in `Locked::scan`, and still has a pointer to
//!   it. The waiter must not return yet.
//! - *Signalled*: the notifying thread has unlocked the queue and then set the node's futex word to
//!   `SIGNALLED`. The waiter may return. ("Signal" means this step, not a POSIX signal.)
//! - *Cancelled*: the waiter has timed out and unlinked the node itself, in `Place::cancel`.
//!
//! # The worst race: a timeout against a notification
//!
//! 1. A notifying thread locks the queue, dequeues a node, and unlocks.
//! 2. The waiter's deadline passes before the signal arrives.
//! 3. If the waiter returned at this point, the notification would be lost, and the notifying
//!    thread would write to a stack frame that no longer exists.
//!
//! So a waiter that times out locks the queue and checks `is_queued`. If it is set, the waiter
//! unlinks its node, and no notifying thread can find it. If it is clear, the waiter ignores its
//! deadline, waits for the signal, and reports that it was notified.
//!
//! In the child of a `fork`, the ring still points into the stacks of the threads that were left
//! behind. Those nodes are valid only until the child starts threads, which reuse the stacks.

mod dequeued;
mod hand_off;
mod node;

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, mem};

use sync_raw::internal::sys::atomic::AtomicPtr;
use sync_raw::internal::wait::{Deadline, Recheck, Spin};
use sync_raw::internal::{abort_on_unwind, const_fn};

use crate::RawMutex;
pub use dequeued::Dequeued;
pub use hand_off::{HandOffCounter, HandOffOutcome, Ticket};
pub use node::Delivery;
use node::Node;

/// The queue. Each waiter's node has a payload `P`, which a thread that has locked the queue can
/// read, and can write through cells.
pub struct WaitQueue<P> {
    lock: RawMutex,
    /// The first node, or null. Written only under `lock`; `is_empty` reads it without.
    head: AtomicPtr<Node<P>>,
    payload: PhantomData<fn(P) -> P>,
}

// No panic can leave the ring half changed.
impl<P> UnwindSafe for WaitQueue<P> {}
impl<P> RefUnwindSafe for WaitQueue<P> {}

/// Where a new waiter goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Front,
    Back,
}

/// What [`Locked::scan`] does with a waiter: dequeue it or leave it, and go on or stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Dequeue,
    DequeueAndStop,
    Skip,
    Stop,
}

impl<P: Send> WaitQueue<P> {
    const_fn! {
        // Its callers are `const fn` constructors, which could not call `Default`.
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self { lock: RawMutex::new(), head: AtomicPtr::new(ptr::null_mut()), payload: PhantomData }
        }
    }

    /// Checks without locking. The result is exact only for waiters whose joining or leaving
    /// happened before this call.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.head.load(Relaxed).is_null()
    }

    #[inline]
    pub fn lock(&self) -> Locked<'_, P> {
        self.lock.acquire();
        self.locked()
    }

    /// Locks with throttling, which spaces out the attempts of contending spinners and so may delay
    /// the caller. It is for a thread that no other thread is waiting for, and that will join at
    /// the back. A waiter that rejoins at the front would be overtaken during the delay. Returns
    /// `None` if the deadline passes first.
    #[inline]
    pub fn lock_throttled(&self, deadline: Deadline) -> Option<Locked<'_, P>> {
        self.lock.acquire_throttled(deadline).then(|| self.locked())
    }

    #[inline]
    pub fn try_lock(&self) -> Option<Locked<'_, P>> {
        self.lock.try_acquire().then(|| self.locked())
    }

    /// Fails only if another thread owns the queue's lock. `try_lock` also fails while that lock is
    /// reserved for a thread that may never run (`RawMutex`'s own hand-off, not that of
    /// `hand_off.rs`); this waits until such a hand-off is accepted or expires.
    pub fn lock_unless_owned(&self) -> Option<Locked<'_, P>> {
        self.lock.acquire_unless_owned().then(|| self.locked())
    }

    #[inline]
    fn locked(&self) -> Locked<'_, P> {
        Locked {
            queue: self,
            head: NonNull::new(self.head.load(Relaxed)),
            dequeued: Dequeued::none(),
        }
    }

    /// Dequeues and signals the first waiter, and returns whether there was one.
    #[inline]
    pub fn signal_one(&self) -> bool {
        !self.is_empty() && self.signal_longest()
    }

    #[inline(never)]
    fn signal_longest(&self) -> bool {
        self.lock().scan(|_| Verdict::DequeueAndStop) != 0
    }
}

impl<P: Send> fmt::Debug for WaitQueue<P> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_empty() { "no waiters" } else { "waiters" })
    }
}

/// The guard of a locked queue. Dropping it unlocks, and then signals the waiters that were
/// dequeued through it (by dropping the field `dequeued`).
pub struct Locked<'a, P> {
    queue: &'a WaitQueue<P>,
    head: Option<NonNull<Node<P>>>,
    dequeued: Dequeued<P>,
}

impl<'a, P> Locked<'a, P> {
    /// Links a node for the calling thread at `end`, and calls `wait` with the queue still locked.
    /// Returns the result of `wait`, and the payload.
    ///
    /// Before `wait` returns, its [`Place`] must have seen the signal or cancelled the node. If it
    /// has not, or if `wait` panics, the process aborts, since other threads could still have
    /// pointers to the node in this stack frame.
    pub fn join<R>(
        mut self,
        end: End,
        payload: P,
        wait: impl FnOnce(Self, &mut Place<'_, P>) -> R,
    ) -> (R, P) {
        let node = Node::new(payload);
        let result = abort_on_unwind(|| {
            self.link(&node, end);
            let mut place = Place { queue: self.queue, node: &node, has_left: false };
            let result = wait(self, &mut place);
            assert!(place.has_left, "a waiter returned from within a queue");
            result
        });
        (result, node.into_payload())
    }

    pub fn is_empty(&self) -> bool {
        self.head.is_none()
    }

    /// Unlocks, and returns the dequeued waiters for the caller to signal.
    pub fn unlock(mut self) -> Dequeued<P> {
        mem::replace(&mut self.dequeued, Dequeued::none())
    }

    /// Calls `decide` with each waiter's payload, from the front, until it says to stop. Returns
    /// how many waiters were dequeued. They are signalled after the unlock.
    pub fn scan(&mut self, mut decide: impl FnMut(&P) -> Verdict) -> usize {
        let Some(mut current) = self.head else { return 0 };
        let last = self.node(current).previous.get();
        let mut count = 0;
        loop {
            let next = self.node(current).next.get();
            let verdict = decide(&self.node(current).payload);
            if matches!(verdict, Verdict::Dequeue | Verdict::DequeueAndStop) {
                self.unlink(current);
                // SAFETY: it has just been unlinked.
                unsafe { self.dequeued.push(current) };
                count += 1;
            }
            if current == last || matches!(verdict, Verdict::Stop | Verdict::DequeueAndStop) {
                return count;
            }
            current = next;
        }
    }

    /// Dereferences a pointer that comes from the ring.
    fn node(&self, pointer: NonNull<Node<P>>) -> &Node<P> {
        // SAFETY: a node lives until its waiter has cancelled it, which needs the lock that `self`
        // holds, or until it is signalled, which happens only after the unlock.
        unsafe { pointer.as_ref() }
    }

    fn set_head(&mut self, head: Option<NonNull<Node<P>>>) {
        self.head = head;
        self.queue.head.store(head.map_or(ptr::null_mut(), NonNull::as_ptr), Relaxed);
    }

    fn connect(&self, first: NonNull<Node<P>>, second: NonNull<Node<P>>) {
        self.node(first).next.set(second);
        self.node(second).previous.set(first);
    }

    fn link(&mut self, node: &Node<P>, end: End) {
        let new = NonNull::from(node);
        node.is_queued.set(true);
        if let Some(head) = self.head {
            self.connect(self.node(head).previous.get(), new);
            self.connect(new, head);
        } else {
            self.connect(new, new);
        }
        if self.head.is_none() || end == End::Front {
            self.set_head(Some(new));
        }
    }

    fn unlink(&mut self, old: NonNull<Node<P>>) {
        let node = self.node(old);
        let next = node.next.get();
        node.is_queued.set(false);
        self.connect(node.previous.get(), next);
        if self.head == Some(old) {
            self.set_head((next != old).then_some(next));
        }
    }
}

impl<P> Drop for Locked<'_, P> {
    fn drop(&mut self) {
        abort_on_unwind(|| self.queue.lock.release());
    }
}

/// A waiter's handle to its own node.
pub struct Place<'a, P> {
    queue: &'a WaitQueue<P>,
    node: &'a Node<P>,
    /// Whether the waiter has seen its signal or has cancelled, so that the node may be freed.
    has_left: bool,
}

impl<'a, P: Send> Place<'a, P> {
    /// Spins and then sleeps until the signal. If the deadline passes first, calls
    /// [`cancel`](Self::cancel): `Err` means that the wait timed out, and holds the locked queue so
    /// that the caller can dequeue any waiters that it was holding up.
    pub fn wait(&mut self, deadline: Deadline) -> Result<(), Locked<'a, P>> {
        let is_signalled = self.spin(deadline) || self.sleep(deadline, &mut { Recheck::NONE });
        if is_signalled { Ok(()) } else { self.cancel() }
    }

    /// Spins briefly, and returns whether the signal came. If not, the waiter must go on to sleep
    /// or to cancel.
    pub fn spin(&mut self, deadline: Deadline) -> bool {
        self.has_left = Spin::FOR_EVENT.until(deadline, || self.node.is_signalled());
        self.has_left
    }

    /// Like `spin`, but sleeps until the signal, the deadline, or the timer of `recheck`.
    pub fn sleep(&mut self, deadline: Deadline, recheck: &mut Recheck) -> bool {
        self.has_left = self.has_left || self.node.sleep(deadline, recheck);
        self.has_left
    }

    /// This waiter's payload. Other threads use it under the queue's lock, so the result borrows
    /// that lock's guard. Panics if the guard is of another queue.
    pub fn payload<'b>(&'b self, locked: &'b Locked<'_, P>) -> &'b P {
        assert!(ptr::eq(locked.queue, self.queue), "the guard is of another queue");
        &self.node.payload
    }

    /// Records that this waiter is not asleep. Call it after a sleep and before dequeuing waiters.
    /// A waiter that finds the lock or permits free gives them to the first in the queue, which may
    /// be itself. That signal must not count as [`Delivery::InDoubt`].
    pub fn mark_awake(&self) {
        self.node.mark_awake();
    }

    /// Unlinks this waiter's node, and returns `Err` with the queue still locked. If a notifying
    /// thread has already dequeued the node, waits for its signal instead and returns `Ok`.
    pub fn cancel(&mut self) -> Result<(), Locked<'a, P>> {
        let mut locked = self.queue.lock();
        if self.node.is_queued.get() {
            locked.unlink(NonNull::from(self.node));
            self.has_left = true;
            return Err(locked);
        }
        drop(locked);
        self.wait(Deadline::NEVER)
    }
}
