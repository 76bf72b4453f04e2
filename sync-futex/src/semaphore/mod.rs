//! A counting semaphore: an atomic count of permits, and a FIFO queue of waiting threads.
//!
//! The code in this file and in `permit.rs` is only the public API. The algorithm is in `raw.rs`:
//! read `release`, `acquire_contended`, `serve_queue_with` and `dequeue_ready`, in that order.
//!
//! # How it works
//!
//! Permits stay in the count until a running thread subtracts them, so a waiter that cannot run
//! holds none. A thread that finds too few joins the queue. To *serve* the queue is to lock it,
//! dequeue the first waiters for which there are enough permits, update the flags, unlock, and wake
//! those waiters (`serve_queue`). A thread does that after it joins or times out, after it tries to
//! accept a hand-off, after a release that finds `QUEUED`, and when the permits that it needs are
//! reserved for another thread.
//!
//! A waiter is woken in one of two ways. If it then gets no permits, it rejoins at the front.
//!
//! - Normally it competes for the permits with running threads, which may take them first
//!   (*barging*).
//! - Every waiter of a fair semaphore, and a *starving* waiter (one that has waited 0.5 ms and is
//!   being overtaken), gets a *hand-off*. While it is first in the queue, `RESERVED` stops barging.
//!   Once there are enough permits it is woken, and *accepts* by subtracting them with the queue
//!   locked. No other waiter is served until then. In case the waiter is not running, the hand-off
//!   has a deadline, after which the next thread to serve the queue *revokes* it.
//!
//! A barging semaphore normally starts no hand-off for 0.25 ms after one is accepted. This is the
//! *cool-down*. It lets running threads use the permits, which are idle during a hand-off.
//!
//! # State
//!
//! `RawSemaphore::state` is one atomic word:
//!
//! - The count: the free permits, including reserved ones. Any thread may add or subtract.
//! - `QUEUED`: there may be waiters or a pending hand-off, so a release must serve the queue. Set
//!   when serving leaves either behind, and cleared when it leaves neither.
//! - `RESERVED`: only a waiter that accepts a hand-off may subtract permits. Set when the first
//!   waiter wants a hand-off. Cleared when no hand-off is pending and the first waiter, if there is
//!   one, wants none.
//!
//! Only `dequeue_ready` changes the two flags, with the queue locked. The other fields are
//! described on `RawSemaphore`.
//!
//! # The worst race: a release finds the queue locked
//!
//! A release may run in a signal handler whose own thread has the queue locked, or has something
//! that the holder of that lock needs. So a release must never wait for the holder. But if it
//! simply returned, a wake-up would be lost:
//!
//! 1. Thread H locks the queue, finds too few permits for the first waiter, and sets `QUEUED`.
//! 2. Thread R adds permits, sees `QUEUED`, fails to lock the queue, and returns.
//! 3. H unlocks. The waiter sleeps although its permits are free.
//!
//! So in step 2, R sets `has_pending_release`, runs a `SeqCst` fence, and tries the lock again.
//! After step 3, H runs a `SeqCst` fence and checks the flag. Because of the fences, either R finds
//! that H has unlocked, or H sees the flag. That thread locks the queue and serves it. If a third
//! thread has locked the queue first, it makes the same check after its own unlock.
//!
//! A release could also come in the middle of step 1, after H has read the count and before H sets
//! `QUEUED`, and so not serve the queue at all. But the count and the flags share a word, so H's
//! compare-and-swap fails, and H starts again with the new count.
//!
//! # What this folder uses from `wait_queue/`
//!
//! - `WaitQueue` is a linked list with its own lock. Each waiter's node is on that waiter's stack,
//!   and has its own futex word. `Locked::join` links the caller's node, and `Locked::scan` visits
//!   the nodes from the front and *dequeues* (unlinks) those that its closure chooses.
//! - After the unlock, the dequeuing thread *signals* each such waiter: it sets the node's futex
//!   word and wakes the waiter. The result is `Delivery::InDoubt` if a waiter had said that it was
//!   going to sleep but the wake found no thread, so that the waiter may not be running.
//! - `Place` is a waiter's handle to its node. `Place::cancel` unlinks the node after a timeout. If
//!   the node has already been dequeued, it waits for the signal instead and returns `Ok`.
//! - `HandOffCounter` numbers the hand-offs, and a waiter's `Ticket` holds the number of its own.
//!   Accepting and revoking are the same compare-and-swap, so exactly one of them succeeds.

mod permit;
mod raw;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sync_raw::internal::const_fn;
use sync_raw::internal::wait::Deadline;

pub use permit::{ArcSemaphorePermit, SemaphorePermit};
sync_raw::use_locks! { use raw::{MAX_PERMITS, Order, RawSemaphore}; }

/// A pool of permits, for limiting how many threads do something at once, or for counting events.
///
/// A permit goes back when it is dropped. To count events instead,
/// [`forget`](SemaphorePermit::forget) permits and [`add_permits`](Self::add_permits).
///
/// ```
/// # use sync_futex as sync_kit;
/// use sync_kit::Semaphore;
///
/// let connections = Semaphore::new(3);
/// let pair = connections.acquire_many(2);
/// assert!(connections.try_acquire_many(2).is_none());
/// drop(pair);
/// assert_eq!(connections.available_permits(), 3);
/// ```
///
/// # Fairness
///
/// Waiters are woken in queue order, and a request for several permits takes all or none. A woken
/// waiter that gets no permits rejoins at the front, so two such waiters may change places.
///
/// - With [`new`](Self::new), a running thread may take free permits ahead of the queue. Once the
///   first waiter has waited 0.5 ms, and too few are free or it has been woken in vain, permits are
///   reserved for it, however many it wants. That can take 0.3 ms longer while many cores contend
///   for the semaphore, and 0.25 ms longer just after another waiter took reserved permits.
/// - With [`new_fair`](Self::new_fair), permits are always reserved for the first waiter, and even
///   `try_acquire` fails while anybody is queued.
///
/// A reservation expires if its waiter does not take the permits in time. That waiter is then out
/// of the queue until it runs again, so other threads can overtake it, even by `try_acquire` on a
/// fair semaphore. The time allowed is:
///
/// | The waiter                                            | `new`   | `new_fair` |
/// |-------------------------------------------------------|---------|------------|
/// | slept, and cannot be woken (as in a signal handler)   | 0.25 ms | 0.25 ms    |
/// | is slow to run, or was stopped before it could sleep  | 0.25 ms | 128 ms     |
/// | is slow or stopped, and has missed six reservations   | 128 ms  | 128 ms     |
///
/// In the last two rows, threads that were already asleep behind the waiter stay asleep until it
/// runs or another thread uses the semaphore. With `new`, the 128 ms is cut to 0.25 ms if another
/// waiter leaves the queue in the same batch and cannot be woken.
///
/// # Signal handlers
///
/// Like `sem_post`, [`add_permits`](Self::add_permits) may be called from a signal handler, even if
/// its thread was in the middle of a call on the same semaphore. So may
/// [`available_permits`](Self::available_permits), and dropping a [`SemaphorePermit`]. No other
/// call may.
///
/// # After `fork`
///
/// If a semaphore had waiters at a `fork`, the child must not use it once the child has started
/// threads. The waiters' queue nodes are on the stacks of the threads left behind, which new
/// threads reuse.
///
/// # Deadlocks
///
/// A thread that holds permits and waits for more can wait for ever: behind a waiter that needs the
/// ones it holds. Request them all at once. A request for more than will ever be free blocks every
/// waiter behind it.
///
/// # Panics
///
/// Going past [`MAX_PERMITS`](Self::MAX_PERMITS) panics and changes nothing, and so does waiting
/// for more than that. If the kernel refuses a futex call, the process aborts.
pub struct Semaphore(RawSemaphore);

impl Semaphore {
    /// The most permits that can be free at once.
    pub const MAX_PERMITS: usize = MAX_PERMITS;

    const_fn! {
        /// A semaphore that lets running threads overtake waiters for a while, which is faster.
        #[track_caller]
        pub const fn new(permits: usize) -> Self {
            Self(RawSemaphore::new(permits, Order::Barging))
        }
    }

    const_fn! {
        /// A semaphore that is first come, first served, unless a waiter fails to run in time: see
        /// [Fairness](Self#fairness).
        #[track_caller]
        pub const fn new_fair(permits: usize) -> Self {
            Self(RawSemaphore::new(permits, Order::Strict))
        }
    }

    /// How many permits are free at this moment, including any that are reserved for a waiter.
    #[inline]
    pub fn available_permits(&self) -> usize {
        self.0.available()
    }

    /// Adds `count` new permits.
    #[inline]
    #[track_caller]
    pub fn add_permits(&self, count: usize) {
        self.0.release(count);
    }

    /// Waits for a permit.
    #[inline]
    pub fn acquire(&self) -> SemaphorePermit<'_> {
        self.acquire_many(1)
    }

    /// Waits for `count` permits. A request for none never waits.
    #[inline]
    #[track_caller]
    pub fn acquire_many(&self, count: usize) -> SemaphorePermit<'_> {
        self.0.acquire_until(count, || Deadline::NEVER);
        SemaphorePermit::new(self, count)
    }

    /// Takes a permit if one is free and not reserved for a waiter.
    ///
    /// It never waits for a release. But if the free permits are reserved, it locks the internal
    /// queue, and may wait 0.25 ms for each waiter that cannot be woken.
    #[inline]
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire(&self) -> Option<SemaphorePermit<'_>> {
        self.try_acquire_many(1)
    }

    /// Like [`try_acquire`](Self::try_acquire), for `count` permits.
    #[inline]
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_many(&self, count: usize) -> Option<SemaphorePermit<'_>> {
        self.0.try_acquire(count).then(|| SemaphorePermit::new(self, count))
    }

    /// Waits up to `timeout` for a permit.
    #[inline]
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_for(&self, timeout: Duration) -> Option<SemaphorePermit<'_>> {
        self.try_acquire_many_for(1, timeout)
    }

    /// Waits until `deadline` for a permit.
    #[inline]
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_until(&self, deadline: Instant) -> Option<SemaphorePermit<'_>> {
        self.try_acquire_many_until(1, deadline)
    }

    /// Waits up to `timeout` for `count` permits.
    #[inline]
    #[track_caller]
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_many_for(
        &self,
        count: usize,
        timeout: Duration,
    ) -> Option<SemaphorePermit<'_>> {
        self.0
            .acquire_until(count, || Deadline::after(timeout))
            .then(|| SemaphorePermit::new(self, count))
    }

    /// Waits until `deadline` for `count` permits.
    #[inline]
    #[track_caller]
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_many_until(
        &self,
        count: usize,
        deadline: Instant,
    ) -> Option<SemaphorePermit<'_>> {
        self.0
            .acquire_until(count, || Deadline::at(deadline))
            .then(|| SemaphorePermit::new(self, count))
    }

    /// [`acquire`](Self::acquire), for a permit that borrows nothing.
    pub fn acquire_arc(self: &Arc<Self>) -> ArcSemaphorePermit {
        self.acquire_many_arc(1)
    }

    /// [`acquire_many`](Self::acquire_many), for a permit that borrows nothing.
    #[track_caller]
    pub fn acquire_many_arc(self: &Arc<Self>, count: usize) -> ArcSemaphorePermit {
        self.acquire_many(count).attach(self)
    }

    /// [`try_acquire`](Self::try_acquire), for a permit that borrows nothing.
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_arc(self: &Arc<Self>) -> Option<ArcSemaphorePermit> {
        self.try_acquire_many_arc(1)
    }

    /// [`try_acquire_many`](Self::try_acquire_many), for a permit that borrows nothing.
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_many_arc(self: &Arc<Self>, count: usize) -> Option<ArcSemaphorePermit> {
        Some(self.try_acquire_many(count)?.attach(self))
    }

    /// [`try_acquire_for`](Self::try_acquire_for), for a permit that borrows nothing.
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_arc_for(self: &Arc<Self>, timeout: Duration) -> Option<ArcSemaphorePermit> {
        self.try_acquire_many_arc_for(1, timeout)
    }

    /// [`try_acquire_until`](Self::try_acquire_until), for a permit that borrows nothing.
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_arc_until(
        self: &Arc<Self>,
        deadline: Instant,
    ) -> Option<ArcSemaphorePermit> {
        self.try_acquire_many_arc_until(1, deadline)
    }

    /// [`try_acquire_many_for`](Self::try_acquire_many_for), for a permit that borrows nothing.
    #[track_caller]
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_many_arc_for(
        self: &Arc<Self>,
        count: usize,
        timeout: Duration,
    ) -> Option<ArcSemaphorePermit> {
        Some(self.try_acquire_many_for(count, timeout)?.attach(self))
    }

    /// [`try_acquire_many_until`](Self::try_acquire_many_until), for a permit that borrows nothing.
    #[track_caller]
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_many_arc_until(
        self: &Arc<Self>,
        count: usize,
        deadline: Instant,
    ) -> Option<ArcSemaphorePermit> {
        Some(self.try_acquire_many_until(count, deadline)?.attach(self))
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Semaphore")
            .field("available_permits", &self.available_permits())
            .finish_non_exhaustive()
    }
}
