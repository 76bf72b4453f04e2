//! The semaphore's typed face.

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
/// A permit goes back when it is dropped. To count events instead, [`forget`](SemaphorePermit::forget)
/// permits and [`add_permits`](Self::add_permits).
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
/// Waiters are served in order, and a request for several permits takes all or none. With
/// [`new`](Self::new), a running thread may take free permits ahead of the queue, until the first
/// waiter has waited 0.5 ms and lost; then permits are kept for that waiter, however many it
/// wants. With [`new_fair`](Self::new_fair) they always are, and even `try_acquire` fails while
/// anybody waits. Without that, a waiter can take 0.3 ms longer in a crowd of many cores, and
/// 0.25 ms longer just after permits were kept for another.
///
/// Permits are kept for 0.25 ms for a waiter that is away, as in a signal handler. For one that the
/// scheduler is slow to run, they are kept for as long, and for an eighth of a second once it has lost
/// them several times or the semaphore is fair. Threads that were asleep behind it sleep on until it
/// runs or another comes.
///
/// # Signal handlers
///
/// Like `sem_post`, [`add_permits`](Self::add_permits) may be called from one, even if its thread was in the
/// middle of a call on the same semaphore. So may [`available_permits`](Self::available_permits), and
/// dropping a [`SemaphorePermit`]. No other call may.
///
/// # Deadlocks
///
/// A thread that holds permits and waits for more can wait for ever: behind a waiter that needs the
/// ones it holds. Ask for all at once. A request for more than will ever be free holds up everyone
/// behind it.
///
/// # Panics
///
/// Going past [`MAX_PERMITS`](Self::MAX_PERMITS) panics and changes nothing, and so does waiting for
/// more than that. If the kernel refuses a futex call, the process aborts.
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
        /// A semaphore that is strictly first come, first served.
        #[track_caller]
        pub const fn new_fair(permits: usize) -> Self {
            Self(RawSemaphore::new(permits, Order::Strict))
        }
    }

    /// How many permits are free at this moment, including any that are kept for a waiter.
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

    /// Takes a permit if that needs no waiting.
    #[inline]
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire(&self) -> Option<SemaphorePermit<'_>> {
        self.try_acquire_many(1)
    }

    /// Takes `count` permits if that needs no waiting.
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
