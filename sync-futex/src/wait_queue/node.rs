//! One waiter's place in a queue, on its own stack.
//!
//! | state     | set by                 | meaning                                              |
//! |-----------|------------------------|------------------------------------------------------|
//! | `AWAKE`   | `new`; the waiter      | a signal needs no system call                        |
//! | `ASLEEP`  | the waiter             | it may be in the kernel                              |
//! | `SIGNALLED` | whoever unlinked it, final | the node is the waiter's alone, and may vanish |

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::internal::sys::{self, Cell};
use sync_raw::internal::wait::futex::{Futex, Waited, Waker};
use sync_raw::internal::wait::{Deadline, Recheck};

const AWAKE: u32 = 0;
const ASLEEP: u32 = 1;
const SIGNALLED: u32 = 2;

/// What became of a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Delivery {
    /// The waiter was spinning, or has been woken.
    Made,
    /// The waiter had gone to sleep, but the kernel did not have it. It is on its way in or out, or in
    /// a signal handler, or was left behind by a `fork`.
    InDoubt,
}

/// The queue's lock guards the cells while the node is queued; after that they belong to whoever
/// unlinked it, until the signal.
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

    /// Returns false if the deadline, or the time for a re-check, came before the signal.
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

    /// # Safety
    ///
    /// The caller has unlinked the node, has not signalled it, and does not touch it again.
    pub(super) unsafe fn signal(node: NonNull<Self>) -> Delivery {
        // SAFETY: the waiter stays until the swap below, which is the last use of this reference.
        let state = unsafe { &(*node.as_ptr()).state };
        let waker = Waker::new(state);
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
