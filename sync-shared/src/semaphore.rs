//! A semaphore between processes: a count of free permits, and an event count (a futex word that
//! counts notifications) on which waiters sleep.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};
use std::{fmt, mem};

use sync_raw::internal::sys::atomic::AtomicU32;
use sync_raw::internal::wait::{Deadline, SharedEventCount};

use crate::Error;
use crate::header::Kind;
use crate::object::{Control, MaybeRecipe, Object, Recipe, constructors};

/// A pool of permits that processes share.
///
/// **The permits of a process that dies do not come back**: nothing records who has them. Where
/// that matters, use a [`Mutex`](crate::Mutex) for each resource.
///
/// ```
/// # mod sync_kit { pub use sync_shared as shared; }
/// let seats = sync_kit::shared::Semaphore::anonymous(1)?;
/// let seat = seats.acquire();
/// assert!(seats.try_acquire().is_none());
/// drop(seat);
/// assert_eq!(seats.available_permits(), 1);
/// # Ok::<(), sync_shared::Error>(())
/// ```
///
/// Waiters compete for each permit, in no particular order, and one can starve. If a process forks
/// while it holds a permit, parent and child each release it, unless one of them calls
/// [`SemaphorePermit::forget`].
pub struct Semaphore(Object<State, ()>);

#[repr(C)]
struct State {
    permits: AtomicU32,
    /// Notified after every addition to `permits`.
    added: SharedEventCount,
}

// SAFETY: `State` is `repr(C)`, and consists of two 32-bit atomics.
unsafe impl Control for State {
    const KIND: Kind = Kind::Semaphore;
}

impl Semaphore {
    /// The most permits that can be free at once.
    pub const MAX_PERMITS: usize = u32::MAX as usize;

    constructors!(permits: usize);

    fn recipe(permits: usize) -> MaybeRecipe<impl Fn(&Object<State, ()>)> {
        let permits = u32::try_from(permits)
            .map_err(|_| Error::InvalidSize("more permits than MAX_PERMITS"))?;
        let fill =
            move |object: &Object<State, ()>| object.control().permits.store(permits, Relaxed);
        Ok(Recipe { payload_count: 1, fill })
    }

    /// How many permits are free at this moment.
    pub fn available_permits(&self) -> usize {
        self.0.control().permits.load(Relaxed) as usize
    }

    /// Adds `count` new permits. A signal handler may call this.
    ///
    /// # Panics
    ///
    /// If the number of free permits would exceed [`MAX_PERMITS`](Self::MAX_PERMITS). The count is
    /// then unchanged.
    #[track_caller]
    pub fn add_permits(&self, count: usize) {
        let State { permits, added } = self.0.control();
        // Release pairs with the Acquire in `take`.
        let sum =
            permits.try_update(Release, Relaxed, |free| free.checked_add(count.try_into().ok()?));
        assert!(sum.is_ok(), "a semaphore cannot hold more than MAX_PERMITS");
        added.notify();
    }

    /// Waits for a permit. This never returns if the processes that held all the permits have died,
    /// unless [`add_permits`](Self::add_permits) replaces them.
    pub fn acquire(&self) -> SemaphorePermit<'_> {
        self.wait(Deadline::NEVER);
        SemaphorePermit(self)
    }

    /// Takes a permit if that needs no waiting.
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire(&self) -> Option<SemaphorePermit<'_>> {
        self.take().then(|| SemaphorePermit(self))
    }

    /// Waits up to `timeout` for a permit.
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_for(&self, timeout: Duration) -> Option<SemaphorePermit<'_>> {
        self.wait(Deadline::after(timeout)).then(|| SemaphorePermit(self))
    }

    /// Waits until `deadline` for a permit.
    #[must_use = "the permit goes back as soon as this is dropped"]
    pub fn try_acquire_until(&self, deadline: Instant) -> Option<SemaphorePermit<'_>> {
        self.wait(Deadline::at(deadline)).then(|| SemaphorePermit(self))
    }

    fn take(&self) -> bool {
        self.0.control().permits.try_update(Acquire, Relaxed, |free| free.checked_sub(1)).is_ok()
    }

    fn wait(&self, deadline: Deadline) -> bool {
        self.take() || self.0.control().added.wait_until(deadline, || self.take())
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Semaphore")
            .field("available_permits", &self.available_permits())
            .finish()
    }
}

/// A permit of a shared [`Semaphore`], which goes back when it is dropped.
#[derive(Debug)]
#[must_use = "the permit goes back as soon as this is dropped"]
pub struct SemaphorePermit<'a>(&'a Semaphore);

impl SemaphorePermit<'_> {
    /// Consumes the permit without returning it to the semaphore.
    pub fn forget(self) {
        mem::forget(self);
    }
}

impl Drop for SemaphorePermit<'_> {
    fn drop(&mut self) {
        self.0.add_permits(1);
    }
}
