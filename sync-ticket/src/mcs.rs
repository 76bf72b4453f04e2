//! The queue lock of Mellor-Crummey and Scott (1991), arranged like Linux's qspinlock: a queue of
//! nodes leads up to a small lock, here the ticket lock in `counters.rs`.
//!
//! The thread that holds the ticket lock holds the mutex. A waiter needs its node only until it has
//! the ticket lock, so guards hold no node, and a leaked guard leaves no dangling pointer. The
//! first waiter needs no node at all: it draws a ticket directly.
//!
//! - `tail` is the newest node, or null. Each arriving thread swaps its own node in. A thread that
//!   leaves the queue sets it to null if its node is still the newest.
//! - `Node::next` is the node behind this one. The waiter behind sets it, once.
//! - `Node::is_head` says that this node's waiter may draw a ticket. The waiter ahead sets it,
//!   once, when it has taken the ticket lock. A waiter that finds the queue empty does not wait for
//!   it.
//!
//! The worst race is between a thread A that leaves the queue and a thread B that joins it:
//!
//! 1. B swaps its node into `tail` and gets a pointer to A's node, but has not yet set A's `next`.
//! 2. A finds its `next` null. If A returned now, B would write to a freed node, and never be told
//!    to go on.
//! 3. So A tries to exchange `tail` from its own node to null. That fails because of step 1, and A
//!    waits until B has set `next`.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
use sync_raw::internal::hooks::{Mode, Tag, Tagged, Wait};
use sync_raw::internal::sys::atomic::{AtomicBool, AtomicPtr};
use sync_raw::internal::{GuardState, const_fn, const_init, sys};

use crate::counters::Counters;
use crate::fifo_wait::{self, Place, Switches};

/// A spin lock that serves waiters strictly in order of arrival. The first two waiters spin on the
/// lock, and each further one on a cache line of its own, so an unlock costs the same however many
/// wait. With few cores, [`TicketMutex`](crate::TicketMutex) is smaller and simpler.
///
/// After spinning for a few microseconds at most, a waiter yields its CPU between checks. It never
/// sleeps. If those yields let other threads run, the same thread also yields after it unlocks, a
/// bounded number of times, while other threads wait. That keeps the queue from filling with
/// threads that have no CPU.
///
/// So an unlock may read the lock after releasing it. A guard's borrow keeps the lock alive for
/// that long, but a caller of [`force_unlock`](lock_api::Mutex::force_unlock) must ensure that the
/// next holder does not free the lock before the call returns.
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

/// A queue node, on its waiter's stack.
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

    /// Joins the queue, takes the ticket lock on reaching the head, and leaves the queue. Nothing
    /// in here unwinds, so the node is never freed while it is queued.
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
        // SAFETY: the node ahead is no longer the tail, so its thread stays in `leave_queue`, or
        // before it, until it has seen this store. Release pairs with the Acquire there.
        unsafe { (*ahead).next.store(own, Release) };
        // Relaxed is enough. The waiter ahead sets `is_head` while it holds the ticket lock, and
        // this thread takes that lock before it frees its node. So the store happens before the
        // node is freed.
        fifo_wait::wait_until(Place::Behind, || node.is_head.load(Relaxed))
    }

    fn leave_queue(&self, node: &Node) {
        let own = ptr::from_ref(node).cast_mut();
        let mut behind = node.next.load(Acquire);
        if behind.is_null() {
            if self.tail.compare_exchange(own, ptr::null_mut(), Relaxed, Relaxed).is_ok() {
                return;
            }
            // Another thread has swapped `tail`, and is about to set `next`. That takes it two
            // instructions, so context switches here say little about the queue and are not
            // counted.
            let _ = fifo_wait::wait_until(Place::Next, || {
                behind = node.next.load(Acquire);
                !behind.is_null()
            });
        }
        // SAFETY: the waiter behind keeps its node alive until it has seen this store.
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

// SAFETY: a thread holds this mutex exactly when it holds the ticket lock, `front`. The queue only
// decides when a waiter draws its ticket.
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
