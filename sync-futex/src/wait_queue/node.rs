//! One waiter's place in a queue, on its own stack.
//!
//! | state     | set by                 | meaning                                              |
//! |-----------|------------------------|------------------------------------------------------|
//! | `AWAKE`   | `new`                  | a signal needs no system call                        |
//! | `ASLEEP`  | the waiter             | it may be in the kernel                              |
//! | `SIGNALLED` | whoever unlinked it, final | the node is the waiter's alone, and may vanish |

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Release};

use sync_raw::deadline::Deadline;
use sync_raw::futex::{Class, Futex, Lookout, Waited, Waker};
use sync_raw::linger::linger;
use sync_raw::shim::{self, Cell};

const AWAKE: u32 = 0;
const ASLEEP: u32 = 1;
const SIGNALLED: u32 = 2;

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

    fn is_signalled(&self) -> bool {
        // Acquire pairs with the Release in `signal`.
        self.state.load(Acquire) == SIGNALLED
    }

    /// Returns false if the deadline, or the lookout's limit, came before the signal.
    pub(super) fn wait(&self, deadline: Deadline, lookout: &mut Lookout) -> bool {
        if linger(deadline, || self.is_signalled()) {
            return true;
        }
        // Acquire pairs with the Release in `signal`.
        if self.state.compare_exchange(AWAKE, ASLEEP, Acquire, Acquire) == Err(SIGNALLED) {
            return true;
        }
        while !deadline.has_passed() {
            let waited = lookout
                .wait(&self.state, ASLEEP, Class::ANY, deadline)
                .unwrap_or_else(|refused| refused.raise());
            if self.is_signalled() {
                return true;
            }
            if waited == Waited::TimedOut {
                break;
            }
        }
        false
    }

    /// # Safety
    ///
    /// The caller has unlinked the node, has not signalled it, and does not touch it again.
    pub(super) unsafe fn signal(node: NonNull<Self>) {
        // SAFETY: the waiter stays until the swap below, which is the last use of this reference.
        let state = unsafe { &(*node.as_ptr()).state };
        let waker = Waker::new(state);
        if state.swap(SIGNALLED, Release) == ASLEEP {
            waker.wake();
        }
    }

    pub(super) fn into_payload(self) -> P {
        shim::assert_unshared(&*self.state);
        self.payload
    }
}
