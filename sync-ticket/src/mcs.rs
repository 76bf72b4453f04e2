//! The queue lock of Mellor-Crummey and Scott (1991), arranged like Linux's qspinlock: a waiter
//! needs its node only until it has the lock. So guards are ordinary, and leaking one leaves no
//! pointer behind.
//!
//! | field          | written by                          | meaning                             |
//! |----------------|-------------------------------------|-------------------------------------|
//! | `held`         | whoever acquires; the holder        | the lock itself                     |
//! | `tail`         | each arrival; the last as it leaves | the newest waiter's node, or null   |
//! | `Node::next`   | the waiter behind, once             | that waiter's node                  |
//! | `Node::is_head`| the waiter ahead, once              | this waiter may now poll `held`     |

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
use sync_raw::shim::atomic::{AtomicBool, AtomicPtr, AtomicU32};
use sync_raw::{GuardState, const_fn, const_init, shim};

use crate::line::{self, Courtesy, Wait};

const FREE: u32 = 0;
const HELD: u32 = 1;

/// A spin lock that serves waiters strictly in order of arrival, each polling a cache line of its
/// own. An unlock disturbs one waiter, however many there are.
///
/// After 5 µs a waiter yields its CPU between looks, and then yields once more after its own unlock,
/// so that threads without a CPU do not clog the line. It never sleeps.
///
/// Do not use a spin lock if the holder can block or be preempted for long, or among real-time
/// threads of different priorities, where a yield never lets a lower-priority thread run. In a lock
/// that keeps order, a preempted waiter holds up those behind it too. Locking twice on one thread
/// spins for ever.
///
/// ```
/// let log = sync_ticket::McsMutex::new(Vec::new());
/// log.lock().push("first");
/// assert_eq!(log.into_inner(), ["first"]);
/// ```
pub type McsMutex<T> = shim::Mutex<RawMcsMutex, T>;

/// Holds a [`McsMutex`] until it is dropped.
pub type McsMutexGuard<'a, T> = lock_api::MutexGuard<'a, RawMcsMutex, T>;

/// The lock of a [`McsMutex`], without data.
#[derive(Debug)]
pub struct RawMcsMutex {
    tail: AtomicPtr<Node>,
    held: AtomicU32,
    courtesy: Courtesy,
}

/// A place in the line, on its waiter's stack.
struct Node {
    next: AtomicPtr<Node>,
    is_head: AtomicBool,
}

impl RawMcsMutex {
    const_fn! {
        const fn new() -> Self {
            Self { tail: AtomicPtr::new(ptr::null_mut()), held: AtomicU32::new(FREE), courtesy: Courtesy::new() }
        }
    }

    #[inline]
    fn try_take(&self) -> bool {
        // Acquire pairs with the Release in `unlock`.
        self.held.compare_exchange(FREE, HELD, Acquire, Relaxed).is_ok()
    }

    #[inline]
    fn try_take_in_turn(&self) -> bool {
        self.tail.load(Relaxed).is_null() && self.try_take()
    }

    /// Nothing in here unwinds, so the node outlives its place in the line.
    #[cold]
    fn lock_contended(&self) {
        let node = CachePadded::new(Node {
            next: AtomicPtr::new(ptr::null_mut()),
            is_head: AtomicBool::new(false),
        });
        let in_line = self.reach_head(&node);
        let at_head = line::wait_until(|| self.held.load(Relaxed) == FREE && self.try_take());
        self.leave_line(&node);
        self.courtesy.note(in_line);
        self.courtesy.note(at_head);
    }

    fn reach_head(&self, node: &Node) -> Wait {
        let own = ptr::from_ref(node).cast_mut();
        // Release publishes this node to the next arrival, and Acquire receives the one ahead.
        let ahead = self.tail.swap(own, AcqRel);
        if ahead.is_null() {
            return Wait::Smooth;
        }
        // SAFETY: the waiter ahead is no longer the tail, so it stays until it has seen this store.
        // Release pairs with the Acquire in `leave_line`.
        unsafe { (*ahead).next.store(own, Release) };
        // Acquire pairs with the Release in `leave_line`: the node is this thread's alone again.
        line::wait_until(|| node.is_head.load(Acquire))
    }

    fn leave_line(&self, node: &Node) {
        let own = ptr::from_ref(node).cast_mut();
        let mut behind = node.next.load(Acquire);
        if behind.is_null() {
            if self.tail.compare_exchange(own, ptr::null_mut(), Relaxed, Relaxed).is_ok() {
                return;
            }
            line::wait_until(|| {
                behind = node.next.load(Acquire);
                !behind.is_null()
            });
        }
        // SAFETY: the waiter behind stays until it has seen this store.
        unsafe { (*behind).is_head.store(true, Release) };
    }
}

impl Default for RawMcsMutex {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: only the exchange that finds `FREE` acquires, and only the holder stores `FREE`. The line
// merely decides who may try.
unsafe impl lock_api::RawMutex for RawMcsMutex {
    const INIT: Self = const_init!(Self::new());
    type Guard = GuardState;

    #[inline]
    fn lock(&self) -> GuardState {
        if !self.try_take_in_turn() {
            self.lock_contended();
        }
        GuardState::new()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardState> {
        self.try_take_in_turn().then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock(&self, _: GuardState) {
        self.courtesy.unlock_with(|| self.held.store(FREE, Release));
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.held.load(Relaxed) == HELD || !self.tail.load(Relaxed).is_null()
    }
}
