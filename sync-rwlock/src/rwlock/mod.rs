//! The reader-writer locks' typed faces, and what they promise.
//!
//! Read the algorithm in this order: [`state`], [`lock`], [`queues`], [`waiter`], [`release`], and then [`bias`] with
//! [`visible_readers`]. [`raw`] and [`lent`] only connect it to its users.

mod bias;
pub(crate) mod lent;
mod lock;
mod queues;
mod raw;
mod release;
mod state;
mod visible_readers;
mod waiter;

use sync_raw::internal::sys;

pub(crate) use lock::Lock;
pub use raw::RawRwLock;
pub(crate) use release::Fairness;
pub(crate) use state::Rank;

/// A lock for many readers or one writer, which prefers writers and starves neither side.
///
/// It adds 16 bytes to `T`, never allocates, and does not poison. Without contention a write takes one
/// atomic instruction, and a read two. Once reads often overlap, each reader writes only to a
/// cache line of its own, so reads scale with the cores. A write, an upgradable read or `is_locked`
/// ends that until they overlap again. A `try_` call never waits, and one that fails keeps nobody out.
///
/// ```
/// # use sync_rwlock as sync_kit;
/// use sync_kit::{RwLock, RwLockUpgradableReadGuard};
///
/// let names = RwLock::new(vec!["ada"]);
/// assert_eq!(names.read().len(), 1);
///
/// let seen = names.upgradable_read();
/// if !seen.contains(&"grace") {
///     RwLockUpgradableReadGuard::upgrade(seen).push("grace");
/// }
/// ```
///
/// # Fairness
///
/// - A writer that waits for readers holds back new ones, and so does an upgrade.
///   No writer does so while there is an upgradable guard, which it must wait for anyway.
/// - Once a reader has slept 0.5 ms, and often sooner, all sleeping readers go in together as
///   soon as the writer ahead of them is done, before any other writer. A fair unlock or a downgrade lets
///   them in however briefly they have slept.
/// - While many cores keep spinning for the lock, readers take turns to look at it. That can add 0.3 ms
///   before one sleeps.
/// - A writer that times out lets readers in only if no other writer is ahead of the one that has waited longest.
/// - Writers and upgradable readers are woken one at a time. The next release hands the lock to one of those
///   that have waited 0.5 ms and been woken in vain.
/// - A lock that is handed over is kept for 0.25 ms. A waiter that is slower to come is passed over by the next
///   thread to ask. Once it has waited 0.5 ms that happens at most six times, and then the lock is kept for 128 ms.
///
/// # Deadlocks
///
/// **A second read on one thread can deadlock.** If a writer arrives between the two, it waits for
/// the first, and the second waits for it. Pass the guard down instead, or use [`RecursiveRwLock`] or
/// [`Rcu`](crate::Rcu). Asking to write while holding any guard always deadlocks.
///
/// # Unlocking by force
///
/// An unlock may read and write the lock after releasing it. So a caller of a `force_unlock` method must
/// see to it that nobody frees or moves the lock before the call returns.
///
/// # Panics
///
/// If there would be more than 2^26 − 1 read guards, which takes leaking them. The lock stays as it
/// was. If the kernel refuses a futex call, the process aborts.
///
/// Where a plugin has its own copy of this crate, both copies may read one lock. But once it has
/// been read much through one, anything else through the other, or its 7,681st guard, panics and changes nothing, or in a
/// `bump` aborts.
pub type RwLock<T> = sys::RwLock<crate::RawRwLock, T>;

/// An [`RwLock`] that a thread may read several times over.
///
/// A reader goes in whenever the lock is being read, even past a waiting writer. So overlapping
/// readers can starve writers.
///
/// ```
/// # use sync_rwlock as sync_kit;
/// let lock = sync_kit::RecursiveRwLock::new(1);
/// let outer = lock.read();
/// assert_eq!(*outer + *lock.read(), 2);
/// ```
pub type RecursiveRwLock<T> = sys::RwLock<RawRwLockRecursive, T>;

/// The lock of a [`RecursiveRwLock`], without data.
pub type RawRwLockRecursive = crate::RawRwLock<true>;

/// Shares an [`RwLock`] until it is dropped.
pub type RwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, crate::RawRwLock, T>;

/// Holds an [`RwLock`] alone until it is dropped.
pub type RwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, crate::RawRwLock, T>;

/// Shares an [`RwLock`] with plain readers, and can become its writer with no other between.
pub type RwLockUpgradableReadGuard<'a, T> =
    lock_api::RwLockUpgradableReadGuard<'a, crate::RawRwLock, T>;

/// An [`RwLockReadGuard`] for a part of the data.
pub type MappedRwLockReadGuard<'a, T> = lock_api::MappedRwLockReadGuard<'a, crate::RawRwLock, T>;

/// An [`RwLockWriteGuard`] for a part of the data.
pub type MappedRwLockWriteGuard<'a, T> = lock_api::MappedRwLockWriteGuard<'a, crate::RawRwLock, T>;

/// An [`RwLockReadGuard`] for a [`RecursiveRwLock`].
pub type RecursiveRwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLockRecursive, T>;

/// An [`RwLockWriteGuard`] for a [`RecursiveRwLock`].
pub type RecursiveRwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLockRecursive, T>;

/// An [`RwLockUpgradableReadGuard`] for a [`RecursiveRwLock`].
pub type RecursiveRwLockUpgradableReadGuard<'a, T> =
    lock_api::RwLockUpgradableReadGuard<'a, RawRwLockRecursive, T>;

/// A [`MappedRwLockReadGuard`] for a [`RecursiveRwLock`].
pub type MappedRecursiveRwLockReadGuard<'a, T> =
    lock_api::MappedRwLockReadGuard<'a, RawRwLockRecursive, T>;

/// A [`MappedRwLockWriteGuard`] for a [`RecursiveRwLock`].
pub type MappedRecursiveRwLockWriteGuard<'a, T> =
    lock_api::MappedRwLockWriteGuard<'a, RawRwLockRecursive, T>;
