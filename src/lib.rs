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
//! | learn why a program is slow or stuck | [`profile`], [`deadlock`], [`lock_order`] |
//!
//! Only [`Once`], [`shared::Mutex`] and the locks of [`sync`] are poisoned by a panic. Each type's
//! page states how fair it is. The mutexes and rwlocks outside [`sync`] are aliases of [`lock_api`]'s
//! types, whose pages list the methods. Items that these pages hide are not API, and may change in
//! any release.
//!
//! # Other systems
//!
//! [`PiMutex`] exists only on Linux, and [`shared`] only on Linux with glibc or musl. On other systems
//! a waiting thread sleeps in a table built on std's `Mutex` and `Condvar`. Fairness and timeouts
//! are the same, but:
//!
//! - A global allocator or a signal handler may use our locks only if it could use std's `Mutex` and
//!   `Condvar`. On macOS it cannot.
//! - A wake from a signal handler, or through a plugin's copy of this crate, can take up to 4 s to
//!   arrive. A [`ReentrantMutex`] does not recognize its holder through another copy.
//! - A sleeping thread that has been stopped, as by a debugger, is still handed locks, so other
//!   threads may have to wait until it continues.
//!
//! On WebAssembly without threads, a wait that has no timeout panics.
//!
//! # Awkward places
//!
//! - **Signal handlers** may call `add_permits` on either kind of semaphore, and drop a permit that borrows
//!   one. They may not lock, wait or notify. If the handler's thread was inside that semaphore, sleepers may be
//!   woken only once it returns. The call can allocate under `deadlock_detection`, or where it is a thread's first
//!   use of the thread-locals of a library from `dlopen`.
//! - **The child of a `fork`** must not use a [`Condvar`], [`Semaphore`], [`Monitor`] or [`FairMutex`]
//!   that had waiters at the fork, once it has started threads of its own. The waiters' queue nodes
//!   are on the stacks of threads that the child does not have, and its new threads reuse those stacks.
//! - **A plugin** with its own copy of this crate, of the same version and built in the same way, may
//!   share any object with its host. But once an [`RwLock`] or a map has been read often through one
//!   copy, a write through the other panics. A [`ReentrantMutex`] recognizes its holder through either
//!   copy, unless the kernel has reused that thread's id or the thread has forked; it always keeps
//!   other threads out. Each copy's diagnostics see only its own calls.
//! - **After `force_unlock`,** or a raw lock's `unlock`, the next holder sees all that the last one wrote.
//!   But the call may still read and write the lock after releasing it. So the lock must not be freed or
//!   moved until the call has returned, even by a thread that has had it since. A guard's borrow sees to that.
//!
//! # Features
//!
//! - `deadlock_detection`, `lock_order`, `profile`: the diagnostics in [`deadlock`], [`lock_order`] and
//!   [`profile`]. None may be used inside a global allocator.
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
#![cfg_attr(
    not(all(target_os = "linux", any(target_env = "gnu", target_env = "musl"))),
    allow(rustdoc::broken_intra_doc_links)
)]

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
#[cfg(all(target_os = "linux", any(target_env = "gnu", target_env = "musl")))]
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

// A diagnostic's module exists only with its feature. Without it, the docs get a page in its place.
#[cfg(all(doc, not(feature = "deadlock_detection")))]
#[doc = include_str!("pages/deadlock.md")]
pub mod deadlock {}
#[cfg(all(doc, not(feature = "lock_order")))]
#[doc = include_str!("pages/lock_order.md")]
pub mod lock_order {}
#[cfg(all(doc, not(feature = "profile")))]
#[doc = include_str!("pages/profile.md")]
pub mod profile {}

pub mod sync;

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
/// spun for some microseconds yields between attempts, so they make progress with more threads than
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
