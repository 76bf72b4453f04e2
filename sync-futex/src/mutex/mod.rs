//! The everyday mutex: its typed face, and what it promises.

mod bare;
mod deferred;
mod queue;
mod raw;
mod unlock;
mod waiter;
mod word;

pub use bare::BareMutex;
pub use raw::RawMutex;

/// A mutual-exclusion lock that spins briefly, then sleeps, and starves nobody.
///
/// It adds 8 bytes to `T`, never allocates, and does not poison. It calls the kernel only for a
/// waiter that has spun in vain, or is one of a crowd.
///
/// ```
/// # use sync_futex as sync_kit;
/// use std::thread;
/// use sync_kit::Mutex;
///
/// static TOTAL: Mutex<u32> = Mutex::new(0);
///
/// thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| *TOTAL.lock() += 1);
///     }
/// });
/// assert_eq!(*TOTAL.lock(), 4);
/// ```
///
/// # Fairness
///
/// A running thread may take a free lock ahead of sleepers, which is what keeps the lock fast. This
/// is how far that goes:
///
/// - An unlock that frees the lock wakes a sleeper, unless one is already on its way. Linux picks the
///   longest sleeper among those of the highest real-time priority.
/// - A waiter that has waited 0.5 ms and is woken to find the lock taken asks for a *hand-off*. The next unlock
///   keeps the lock for it, so that no running thread can slip in between.
/// - While many cores keep spinning for the lock, they take turns to look at it. That can add 0.3 ms
///   before a wait begins to count.
/// - One waiter asks at a time. Another that is starving sleeps again, behind the others.
/// - The lock is kept for 0.25 ms. If the waiter has not come by then, because it is paused, has a low
///   priority or was left behind by a `fork`, anybody may take it. A waiter that has come too late six
///   times is given an eighth of a second.
///
/// So expect each sleeper ahead of you to delay you by 0.5 ms or two critical sections, whichever is
/// longer, plus the time the scheduler takes to run it. The order is not first come, first served: a
/// signal, or another waiter's timeout, can move a sleeper to the back.
/// [`unlock_fair`](lock_api::MutexGuard::unlock_fair) and [`bump`](lock_api::MutexGuard::bump) hand
/// the lock to a sleeper at once, if there is one, and keep it for the longer time.
///
/// An unlock with no recent sleepers uses no memory fence, so it can overlook a thread that begins to
/// wait in the same instant. That thread looks again before it sleeps, and once more after 0.15 ms: an
/// overlooked waiter is late at worst, never lost.
///
/// # Deadlocks
///
/// Locking a mutex that the thread already holds waits for ever, and so do two threads that take
/// two mutexes in opposite orders.
///
/// # Awkward places
///
/// The mutex works in thread-local destructors, and inside a global allocator unless std's own
/// allocates, as on macOS. In the child of a
/// `fork` it works if it was free or held by the forking thread, whoever was waiting for it.
///
/// Unlocking may read and write the mutex after releasing it, though never the data. A guard keeps the
/// mutex in place for that long. A caller of [`force_unlock`](lock_api::Mutex::force_unlock) must see
/// to it that the next holder does not free or move the mutex before the call returns.
///
/// # Panics
///
/// If the kernel refuses a futex call, as under a seccomp filter that forbids it.
pub type Mutex<T> = sync_raw::internal::sys::Mutex<crate::RawMutex, T>;

/// Holds a [`Mutex`] until it is dropped.
pub type MutexGuard<'a, T> = lock_api::MutexGuard<'a, crate::RawMutex, T>;

/// Holds a [`Mutex`] and lends a part of its data; made by [`MutexGuard::map`].
pub type MappedMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, crate::RawMutex, T>;
