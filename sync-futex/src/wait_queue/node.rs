//! One waiter's node, on its own stack. Its futex word, `state`, is one of:
//!
//! - `AWAKE`: a signal needs no system call. Set by `new`, and by the waiter in `mark_awake`.
//! - `ASLEEP`: the waiter may be in a futex wait, so a signal must wake it. Set by the waiter.
//! - `SIGNALLED`: final. No other thread will touch the node again, and the waiter may free it at
//!   any moment. Set by the thread that dequeued the node.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::internal::sys::{self, Cell};
use sync_raw::internal::wait::futex::{Futex, Waited, Waker};
use sync_raw::internal::wait::{Deadline, Recheck};

const AWAKE: u32 = 0;
const ASLEEP: u32 = 1;
const SIGNALLED: u32 = 2;

/// Whether a signal is known to have reached its waiter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Delivery {
    /// The node was `AWAKE`, or the futex wake found the waiter.
    Made,
    /// The node was `ASLEEP`, but the futex wake found no thread. The waiter is just entering or
    /// leaving its futex wait, or is in a signal handler, or was left behind by a `fork`.
    InDoubt,
}

/// While the node is queued, the queue's lock guards the cells. Between the dequeue and the signal,
/// `next` belongs to the dequeuing thread, which uses it for its `Dequeued` list.
pub(super) struct Node<P> {
    state: Futex,
    pub(super) is_queued: Cell<bool>,
    pub(super) previous: Cell<NonNull<Self>>,
    pub(super) next: Cell<NonNull<Self>>,
    pub(super) payload: P,
}

impl<P> Node<P> {
    pub(super) fn new(payload: P) -> Self {
        Self {
            state: Futex::new(AWAKE),
            is_queued: Cell::new(false),
            previous: Cell::new(NonNull::dangling()),
            next: Cell::new(NonNull::dangling()),
            payload,
        }
    }

    pub(super) fn is_signalled(&self) -> bool {
        // Acquire pairs with the Release in `signal`.
        self.state.load(Acquire) == SIGNALLED
    }

    /// Returns false if the deadline passed, or the timer of `recheck` fired, before the signal. Of
    /// this queue's users, only `FairMutex` arms that timer: its unlock has no memory fence, and so
    /// can miss a waiter that has just joined.
    pub(super) fn sleep(&self, deadline: Deadline, recheck: &mut Recheck) -> bool {
        // Acquire pairs with the Release in `signal`.
        if self.state.compare_exchange(AWAKE, ASLEEP, Acquire, Acquire) == Err(SIGNALLED) {
            return true;
        }
        while !deadline.has_passed() {
            let waited = self.state.wait_rechecking(ASLEEP, deadline, recheck);
            if self.is_signalled() {
                return true;
            }
            if waited == Waited::TimedOut {
                break;
            }
        }
        false
    }

    pub(super) fn mark_awake(&self) {
        let _ = self.state.compare_exchange(ASLEEP, AWAKE, Relaxed, Relaxed);
    }

    /// Lets the waiter return, and wakes it if it may be asleep.
    ///
    /// # Safety
    ///
    /// The caller has unlinked the node, has not signalled it, and does not touch it again.
    pub(super) unsafe fn signal(node: NonNull<Self>) -> Delivery {
        // SAFETY: the node lives until the swap below, which is the last use of this reference.
        let state = unsafe { &(*node.as_ptr()).state };
        // The node may be freed between the swap and the wake, so `Waker` holds no reference to it.
        let waker = Waker::new(state);
        // Release pairs with the Acquire in `is_signalled` and in `sleep`.
        if state.swap(SIGNALLED, Release) != ASLEEP {
            return Delivery::Made;
        }
        if waker.wake() { Delivery::Made } else { Delivery::InDoubt }
    }

    pub(super) fn into_payload(self) -> P {
        sys::assert_unshared(&*self.state);
        self.payload
    }
}
