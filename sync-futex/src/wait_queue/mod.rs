//! A first-come, first-served queue of waiting threads, which allocates nothing.
//!
//! Nodes live on their waiters' stacks and form a ring, guarded by a sleeping mutex (a spin lock
//! would livelock among real-time threads). A node leaves in one of two ways. Another thread *picks*
//! it, and signals it after unlocking the queue; or its waiter *cancels* it. The lock decides which,
//! so a timeout never swallows a signal.

mod baton;
mod node;
mod picked;

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, mem};

use sync_raw::internal::sys::atomic::AtomicPtr;
use sync_raw::internal::wait::{Deadline, Recheck, Spin};
use sync_raw::internal::{abort_on_unwind, const_fn};

use crate::RawMutex;
pub use baton::{Baton, Claim, Passed};
pub use node::Delivery;
use node::Node;
pub use picked::Picked;

/// Each waiter brings a `P`, which those who pick waiters can read, and write through cells.
pub struct WaitQueue<P> {
    lock: RawMutex,
    /// Written only under the lock.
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

/// What [`Locked::pick`] does with a waiter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Take,
    TakeAndStop,
    Skip,
    Stop,
}

impl<P: Send> WaitQueue<P> {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self { lock: RawMutex::new(), head: AtomicPtr::new(ptr::null_mut()), payload: PhantomData }
        }
    }

    /// Exact only for waiters whose joining or leaving happened before this call.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.head.load(Relaxed).is_null()
    }

    #[inline]
    pub fn lock(&self) -> Locked<'_, P> {
        self.lock.acquire();
        self.locked()
    }

    /// For a thread that has nothing in hand, and no place to lose.
    #[inline]
    pub fn lock_in_crowd(&self, deadline: Deadline) -> Option<Locked<'_, P>> {
        self.lock.acquire_in_crowd(deadline).then(|| self.locked())
    }

    #[inline]
    pub fn try_lock(&self) -> Option<Locked<'_, P>> {
        self.lock.try_acquire().then(|| self.locked())
    }

    /// Fails only because of a holder, where `try_lock` also fails for a waiter that may never come.
    pub fn lock_unless_owned(&self) -> Option<Locked<'_, P>> {
        self.lock.acquire_unless_owned().then(|| self.locked())
    }

    #[inline]
    fn locked(&self) -> Locked<'_, P> {
        Locked { queue: self, head: NonNull::new(self.head.load(Relaxed)), picked: Picked::none() }
    }

    /// Signals the longest waiter, if there is one.
    #[inline]
    pub fn signal_one(&self) -> bool {
        !self.is_empty() && self.signal_longest()
    }

    #[inline(never)]
    fn signal_longest(&self) -> bool {
        self.lock().pick(|_| Verdict::TakeAndStop) != 0
    }
}

impl<P: Send> fmt::Debug for WaitQueue<P> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_empty() { "no waiters" } else { "waiters" })
    }
}

/// A locked queue. Dropping it unlocks, and then signals the waiters that were picked.
pub struct Locked<'a, P> {
    queue: &'a WaitQueue<P>,
    head: Option<NonNull<Node<P>>>,
    picked: Picked<P>,
}

impl<'a, P> Locked<'a, P> {
    /// Joins the queue and calls `wait`, with the queue still locked. Returns what that does, and
    /// the payload.
    ///
    /// `wait` must end the wait through its [`Place`]. If it does not, or if it panics, the process
    /// aborts, since other threads could reach into this frame.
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

    /// Unlocks, and leaves the signals to the caller.
    pub fn unlock(mut self) -> Picked<P> {
        mem::replace(&mut self.picked, Picked::none())
    }

    /// Shows `judge` the waiters, longest first, and returns how many it took.
    pub fn pick(&mut self, mut judge: impl FnMut(&P) -> Verdict) -> usize {
        let Some(mut current) = self.head else { return 0 };
        let last = self.node(current).previous.get();
        let mut taken = 0;
        loop {
            let next = self.node(current).next.get();
            let verdict = judge(&self.node(current).payload);
            if matches!(verdict, Verdict::Take | Verdict::TakeAndStop) {
                self.unlink(current);
                // SAFETY: it has just been unlinked.
                unsafe { self.picked.push(current) };
                taken += 1;
            }
            if current == last || matches!(verdict, Verdict::Stop | Verdict::TakeAndStop) {
                return taken;
            }
            current = next;
        }
    }

    /// For pointers that come from the ring.
    fn node(&self, pointer: NonNull<Node<P>>) -> &Node<P> {
        // SAFETY: a waiter stays until it has cancelled, which takes the lock, or has been
        // signalled, which comes after the unlock.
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

/// A waiter's hold on its own node.
pub struct Place<'a, P> {
    queue: &'a WaitQueue<P>,
    node: &'a Node<P>,
    has_left: bool,
}

impl<'a, P: Send> Place<'a, P> {
    /// Waits for the signal. If the deadline comes first, leaves the queue and returns it still
    /// locked, so that the caller can see to those who were behind.
    pub fn wait(&mut self, deadline: Deadline) -> Result<(), Locked<'a, P>> {
        let is_signalled = self.spin(deadline) || self.sleep(deadline, &mut { Recheck::NONE });
        if is_signalled { Ok(()) } else { self.cancel() }
    }

    /// Returns whether the signal came. If not, the waiter is still in the queue.
    pub fn spin(&mut self, deadline: Deadline) -> bool {
        self.has_left = Spin::FOR_EVENT.until(deadline, || self.node.is_signalled());
        self.has_left
    }

    /// The same, asleep.
    pub fn sleep(&mut self, deadline: Deadline, recheck: &mut Recheck) -> bool {
        self.has_left = self.has_left || self.node.sleep(deadline, recheck);
        self.has_left
    }

    /// What it joined with. Other threads use that under the queue's lock.
    pub fn payload(&self, _: &Locked<'_, P>) -> &P {
        &self.node.payload
    }

    /// For a waiter that may be about to signal itself, and must not then be taken for absent.
    pub fn mark_awake(&self) {
        self.node.mark_awake();
    }

    /// Leaves the queue and returns it still locked, unless this waiter has been picked. Then it
    /// waits for the signal, which is on its way.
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
