//! Fast, starvation-free locks, tuned for Linux and checked by loom.
//!
//! ```
//! use std::thread;
//! use sync_kit::Mutex;
//!
//! let names = Mutex::new(Vec::new());
//! thread::scope(|scope| {
//!     scope.spawn(|| names.lock().push("left"));
//!     scope.spawn(|| names.lock().push("right"));
//! });
//! assert_eq!(names.lock().len(), 2);
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | keep code written for `std::sync` | [`sync`] |
//! | guard data | [`Mutex`]; [`FairMutex`], [`ReentrantMutex`], [`PiMutex`], [`spin`], [`lock_all`] |
//! | read more than write | [`RwLock`], [`ShardedRwLock`], [`Rcu`] |
//! | wait for other threads | [`Condvar`], [`Monitor`], [`Semaphore`], [`Barrier`], [`Once`] |
//! | hand items to other threads or to async code | [`channel`] |
//! | share a container | [`collections`] |
//! | work across processes | [`shared`] |
//!
//! Only the locks of [`sync`], [`Once`] and [`shared::Mutex`] remember a panic, and each type's page states how
//! fair it is. The mutexes and rwlocks outside [`sync`] are aliases of [`lock_api`]'s types, which list the methods. Items that these
//! pages hide are not API, and may change in any release.
//!
//! # Other systems
//!
//! [`PiMutex`] and [`shared`] exist only on Linux. Elsewhere, sleepers are kept in a table built on std's
//! `Mutex` and `Condvar`, with the same fairness and timeouts. Then:
//!
//! - A global allocator or a signal handler may use a lock only if it could use those two, which on macOS it
//!   cannot. A handler's wake can take up to 4 s.
//! - So can a wake through a plugin's copy of this crate, where a [`ReentrantMutex`] does not know its holder.
//! - A sleeper that has been stopped, as by a debugger, counts as asleep, and others may wait for it.
//!
//! On WebAssembly without threads, a wait that has no timeout panics.
//!
//! # Awkward places
//!
//! - **Signal handlers** may call `add_permits` on either kind of semaphore, and drop a permit that borrows
//!   one. They may not lock, wait or notify. If the handler's thread was inside that semaphore, sleepers may be
//!   woken only once it returns. The call can allocate under `deadlock_detection`, or where it is a thread's first
//!   use of the thread-locals of a library from `dlopen`.
//! - **A plugin** with its own copy of this crate, built in the same way, may share any object with
//!   its host. An [`RwLock`], and so a map, that has been read much through one copy panics if the other writes.
//!   A [`ReentrantMutex`] knows its holder through either copy, unless the kernel has reused that thread's id, or
//!   the thread has forked. It always keeps other threads out.
//!   Each copy's diagnostics see only its own calls.
//! - **After `force_unlock`,** or a raw lock's `unlock`, the next holder sees all that the last one wrote.
//!   But the call may still read and write the lock after releasing it. So the lock must not be freed or
//!   moved until the call has returned, even by a thread that has had it since. A guard's borrow sees to that.
//!
//! # Features
//!
//! - `deadlock_detection`, `lock_order`, `profile`: diagnostics, each with a module of its own. None
//!   may be used inside a global allocator.
//! - `lock_classes`: `lock_order`, between the types that locks guard.
//! - `send_guard`: guards may move between threads. Of the diagnostics, it allows only `profile`.
//! - `serde`: the mutexes and rwlocks within a process are serialized as their data, and the map and
//!   the set as std's are.
//! - `rayon`: the map and the set have parallel iterators.
//! - `stream`: a channel's receiver can be made into a `Stream`.
//! - `owning_ref`: guards work with the crate of that name.
//! - `arc_lock`, `nightly`: let a manifest written for parking_lot build. The `Arc` guards are always there.
//! - `loom`: together with `--cfg loom`, lets the locks run inside a loom model.

#![cfg_attr(docsrs, feature(doc_cfg))]
#![cfg_attr(not(target_os = "linux"), allow(rustdoc::broken_intra_doc_links))]

pub use lock_api;
pub use lock_api::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard,
};
#[doc(inline)]
pub use sync_channel as channel;
#[doc(inline)]
pub use sync_collections as collections;
pub use sync_futex::{
    AnyCondvar, AnyGuard, ArcSemaphorePermit, Barrier, BarrierWaitResult, Condition, Condvar,
    FairMutex, FairMutexGuard, LockSet, MappedFairMutexGuard, MappedMutexGuard,
    MappedReentrantMutexGuard, Monitor, MonitorGuard, Mutex, MutexGuard, Once, OnceState,
    RawCondvar, RawFairMutex, RawMutex, RawThreadId, ReentrantMutex, ReentrantMutexGuard,
    Semaphore, SemaphorePermit, WaitTimeoutResult, lock_all,
};
#[cfg(target_os = "linux")]
pub use sync_futex::{PiMutex, PiMutexGuard, RawPiMutex};
#[cfg(target_os = "linux")]
#[doc(inline)]
pub use sync_shared as shared;

pub use sync_rwlock::{
    MappedRecursiveRwLockReadGuard, MappedRecursiveRwLockWriteGuard, MappedRwLockReadGuard,
    MappedRwLockWriteGuard, RawRwLock, RawRwLockRecursive, RawShardedRwLock, Rcu, RcuGuard,
    RecursiveRwLock, RecursiveRwLockReadGuard, RecursiveRwLockUpgradableReadGuard,
    RecursiveRwLockWriteGuard, RwLock, RwLockReadGuard, RwLockUpgradableReadGuard,
    RwLockWriteGuard, ShardedReadState, ShardedRwLock, ShardedRwLockReadGuard,
    ShardedRwLockWriteGuard,
};

#[cfg(feature = "deadlock_detection")]
#[doc(inline)]
pub use sync_watch::deadlock;
#[cfg(feature = "lock_order")]
#[doc(inline)]
pub use sync_watch::lock_order;
#[cfg(feature = "profile")]
#[doc(inline)]
pub use sync_watch::profile;

pub mod sync;
#[cfg(all(feature = "profile", not(all(loom, feature = "loom"))))]
mod traced_condvar;

/// What the packages that stand in for other libraries borrow.
#[doc(hidden)]
pub mod internal {
    pub use sync_futex::internal::wait_with_sole_mutex;
    pub use sync_raw::internal::GuardState;
    pub use sync_raw::internal::hooks::{OnBehalf, Wait};
    pub use sync_raw::internal::wait::Deadline;
    pub use sync_rwlock::internal::{read_recursive_if, try_read_recursive_if};

    cfg_select! {
        all(feature = "profile", not(all(loom, feature = "loom"))) => {
            pub use crate::traced_condvar::TracedCondvar as Condvar;
        }
        _ => {
            pub use crate::Condvar;
        }
    }
}

/// Constructors from before parking_lot's own were `const`.
macro_rules! const_constructors {
    ($($name:ident -> $lock:ident;)*) => {$(
        sync_raw::internal::const_fn! {
            #[doc = concat!("The same as `", stringify!($lock), "::new`, for programs written for parking_lot 0.12.")]
            pub const fn $name<T>(value: T) -> $lock<T> {
                $lock::new(value)
            }
        }
    )*};
}

const_constructors! {
    const_fair_mutex -> FairMutex;
    const_mutex -> Mutex;
    const_reentrant_mutex -> ReentrantMutex;
    const_rwlock -> RwLock;
}

/// Locks whose waiters never sleep.
///
/// | Lock | Order | Waiters spin on |
/// | --- | --- | --- |
/// | [`TasMutex`](spin::TasMutex) | none | the lock, by writing to it |
/// | [`TtasMutex`](spin::TtasMutex) | none | the lock, by reading it |
/// | [`TicketMutex`](spin::TicketMutex) | of arrival | one shared counter |
/// | [`McsMutex`](spin::McsMutex) | of arrival | a cache line each |
///
/// They suit very short critical sections among threads that each have a CPU. A waiter that has
/// spun for some microseconds yields between looks, so they make progress with more threads than
/// CPUs, but it burns CPU time for as long as it waits. When in doubt, use [`Mutex`].
pub mod spin {
    pub use sync_raw::{
        RawTasMutex, RawTtasMutex, TasMutex, TasMutexGuard, TtasMutex, TtasMutexGuard,
    };
    pub use sync_ticket::{
        McsMutex, McsMutexGuard, RawMcsMutex, RawTicketMutex, TicketMutex, TicketMutexGuard,
    };
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
