//! The queue lock of Mellor-Crummey and Scott (1991), arranged like Linux's qspinlock: the queue of
//! nodes leads up to a small lock, here a ticket lock. A waiter needs its node only until it has that
//! lock, so guards are ordinary, and leaking one leaves no pointer behind. The first waiter needs no
//! node at all.
//!
//! | field           | written by                          | meaning                           |
//! |-----------------|-------------------------------------|-----------------------------------|
//! | `tail`          | each arrival; the last as it leaves | the newest node, or null          |
//! | `Node::next`    | the waiter behind, once             | that waiter's node                |
//! | `Node::is_head` | the waiter ahead, once              | this waiter may now draw a ticket |

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
use sync_raw::internal::hooks::{Mode, Tag, Tagged, Wait};
use sync_raw::internal::sys::atomic::{AtomicBool, AtomicPtr};
use sync_raw::internal::{GuardState, const_fn, const_init, sys};

use crate::counters::Counters;
use crate::line::{self, Place, Switches};

/// A spin lock that serves waiters strictly in order of arrival. The first two spin on the lock, and
/// each further one a cache line of its own, so an unlock costs the same however many wait.
///
/// After at most 2 µs a waiter yields its CPU between looks. It never sleeps. If other threads took
/// the CPU, its unlock also yields, a bounded number of times, while others wait: that keeps threads
/// without a CPU from clogging the line.
///
/// That means reading the lock after releasing it. A guard keeps it alive for that long, but a caller
/// of [`force_unlock`](lock_api::Mutex::force_unlock) must see to it that the next holder does not
/// free the lock before the call returns.
///
/// Do not use a spin lock if the holder can block or be preempted for long, or among real-time
/// threads of different priorities, where a yield never lets a lower-priority thread run. In a lock
/// that keeps order, a preempted waiter holds up those behind it too. Locking twice on one thread
/// spins for ever.
///
/// ```
/// # mod sync_kit { pub use sync_ticket as spin; }
/// let log = sync_kit::spin::McsMutex::new(Vec::new());
/// log.lock().push("first");
/// assert_eq!(log.into_inner(), ["first"]);
/// ```
pub type McsMutex<T> = sys::Mutex<crate::RawMcsMutex, T>;

/// Holds a [`McsMutex`] until it is dropped.
pub type McsMutexGuard<'a, T> = lock_api::MutexGuard<'a, crate::RawMcsMutex, T>;

/// The lock of a [`McsMutex`], without data.
#[derive(Debug)]
pub struct RawMcsMutex {
    tail: AtomicPtr<Node>,
    front: Counters,
}

/// A place in the line, on its waiter's stack.
struct Node {
    next: AtomicPtr<Node>,
    is_head: AtomicBool,
}

impl RawMcsMutex {
    const_fn! {
        const fn new() -> Self {
            Self { tail: AtomicPtr::new(ptr::null_mut()), front: Counters::starting_at(0) }
        }
    }

    #[inline]
    fn has_queue(&self) -> bool {
        !self.tail.load(Relaxed).is_null()
    }

    /// Nothing in here unwinds, so the node outlives its place in the queue.
    #[cold]
    fn lock_through_queue(&self) {
        let node = CachePadded::new(Node {
            next: AtomicPtr::new(ptr::null_mut()),
            is_head: AtomicBool::new(false),
        });
        self.front.acquire(self.reach_head(&node));
        self.leave_queue(&node);
        sys::assert_unshared(&node.next);
        sys::assert_unshared(&node.is_head);
    }

    fn reach_head(&self, node: &Node) -> Switches {
        let own = ptr::from_ref(node).cast_mut();
        // Release publishes this node to the next arrival, and Acquire receives the one ahead.
        let ahead = self.tail.swap(own, AcqRel);
        if ahead.is_null() {
            return Switches::default();
        }
        // SAFETY: the waiter ahead is no longer the tail, so it stays until it has seen this store.
        // Release pairs with the Acquire in `leave_queue`.
        unsafe { (*ahead).next.store(own, Release) };
        // Relaxed will do. The waiter ahead sets this while it holds the ticket lock, which this thread takes before its
        // node goes away.
        line::wait_until(Place::Behind, || node.is_head.load(Relaxed))
    }

    fn leave_queue(&self, node: &Node) {
        let own = ptr::from_ref(node).cast_mut();
        let mut behind = node.next.load(Acquire);
        if behind.is_null() {
            if self.tail.compare_exchange(own, ptr::null_mut(), Relaxed, Relaxed).is_ok() {
                return;
            }
            // This wait is a matter of two instructions, and says little about the line.
            let _ = line::wait_until(Place::Next, || {
                behind = node.next.load(Acquire);
                !behind.is_null()
            });
        }
        // SAFETY: the waiter behind stays until it has seen this store.
        unsafe { (*behind).is_head.store(true, Relaxed) };
    }
}

impl Tagged for RawMcsMutex {
    fn tag(&self) -> &Tag {
        &self.front.tag
    }
}

impl Default for RawMcsMutex {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: the holder is the holder of the ticket lock. The queue merely decides who may draw.
unsafe impl lock_api::RawMutex for RawMcsMutex {
    const INIT: Self = const_init!(Self::new());
    type Guard = GuardState;

    #[inline]
    #[track_caller]
    fn lock(&self) -> GuardState {
        if self.has_queue() || self.front.tickets_out() > 1 {
            self.front.tag.acquire(
                Mode::Exclusive,
                Wait::Unlimited,
                || false,
                || {
                    self.lock_through_queue();
                    true
                },
            );
        } else {
            self.front.lock();
        }
        GuardState::new()
    }

    #[inline]
    #[track_caller]
    fn try_lock(&self) -> Option<GuardState> {
        (!self.has_queue() && self.front.try_acquire()).then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock(&self, _: GuardState) {
        self.front.release(|| self.has_queue());
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.front.tickets_out() > 0 || self.has_queue()
    }
}
