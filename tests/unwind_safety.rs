//! Which types may cross `catch_unwind`, checked by the compiler.
//!
//! A type has each trait that its peer has, so that a program which moves over still compiles.

#![cfg(not(all(loom, feature = "loom")))]

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_kit::collections::*;
use sync_kit::spin::*;
use sync_kit::*;

/// `UnwindSafe`, but not `RefUnwindSafe`.
type Interior = Cell<u8>;
/// `RefUnwindSafe`, but not `UnwindSafe`.
type Borrowed = &'static mut u8;

macro_rules! assert_both {
    ($($type:ty),* $(,)?) => {$(
        assert_impl_all!($type: UnwindSafe, RefUnwindSafe);
    )*};
}

macro_rules! assert_neither {
    ($($type:ty),* $(,)?) => {$(
        assert_not_impl_any!($type: UnwindSafe, RefUnwindSafe);
    )*};
}

/// Applies a rule to types, in which `T` stands for the payload.
macro_rules! check {
    ($rule:ident: $($type:ty),* $(,)?) => {$(
        const _: () = {
            type Subject<T> = $type;
            check!(@$rule);
        };
    )*};
    (@always) => {
        assert_both!(Subject<u8>, Subject<Interior>, Subject<Borrowed>);
    };
    (@never) => {
        assert_neither!(Subject<u8>, Subject<Interior>, Subject<Borrowed>);
    };
    (@like_a_value) => {
        assert_both!(Subject<u8>);
        assert_impl_all!(Subject<Interior>: UnwindSafe);
        assert_not_impl_any!(Subject<Interior>: RefUnwindSafe);
        assert_impl_all!(Subject<Borrowed>: RefUnwindSafe);
        assert_not_impl_any!(Subject<Borrowed>: UnwindSafe);
    };
    (@like_a_reference) => {
        assert_both!(Subject<u8>, Subject<Borrowed>);
        assert_neither!(Subject<Interior>);
    };
    (@like_a_cell) => {
        assert_impl_all!((Subject<u8>, Subject<Interior>): UnwindSafe);
        assert_not_impl_any!(Subject<u8>: RefUnwindSafe);
        assert_not_impl_any!(Subject<Interior>: RefUnwindSafe);
        assert_neither!(Subject<Borrowed>);
    };
}

// Locks without poisoning are as parking_lot's: nothing tells the next holder of a panic. That goes
// for `ShardedRwLock` too, as crossbeam's `ShardedLock` owes its traits to poisoning.
check! {
    like_a_cell: Mutex<T>, FairMutex<T>, ReentrantMutex<T>, Monitor<T>,
    RwLock<T>, RecursiveRwLock<T>, ShardedRwLock<T>,
    TasMutex<T>, TtasMutex<T>, TicketMutex<T>, McsMutex<T>,
}
check! {
    never: MutexGuard<'static, T>, FairMutexGuard<'static, T>, MonitorGuard<'static, T>,
    ReentrantMutexGuard<'static, T>, MappedReentrantMutexGuard<'static, T>,
    RwLockReadGuard<'static, T>, RwLockWriteGuard<'static, T>,
    RwLockUpgradableReadGuard<'static, T>, RecursiveRwLockUpgradableReadGuard<'static, T>,
    RecursiveRwLockReadGuard<'static, T>, RecursiveRwLockWriteGuard<'static, T>,
    ShardedRwLockReadGuard<'static, T>, ShardedRwLockWriteGuard<'static, T>,
    TasMutexGuard<'static, T>, TtasMutexGuard<'static, T>,
    TicketMutexGuard<'static, T>, McsMutexGuard<'static, T>,
    ArcMutexGuard<RawMutex, T>, ArcReentrantMutexGuard<RawMutex, RawThreadId, T>,
    ArcRwLockReadGuard<RawRwLock, T>, ArcRwLockWriteGuard<RawRwLock, T>,
    ArcRwLockUpgradableReadGuard<RawRwLock, T>,
}
check! {
    like_a_reference: MappedMutexGuard<'static, T>, MappedFairMutexGuard<'static, T>,
    MappedRwLockReadGuard<'static, T>, MappedRwLockWriteGuard<'static, T>,
    MappedRecursiveRwLockReadGuard<'static, T>, MappedRecursiveRwLockWriteGuard<'static, T>,
}

// These guard no data.
assert_both!(RawMutex, RawFairMutex, RawThreadId, RawCondvar);
assert_both!(RawRwLock, RawRwLockRecursive, RawShardedRwLock, ShardedReadState);
assert_both!(RawTasMutex, RawTtasMutex, RawTicketMutex, RawMcsMutex);
assert_both!(Condvar, AnyCondvar, Condition, WaitTimeoutResult);
assert_both!(Once, OnceState, Barrier, BarrierWaitResult);
assert_both!(Semaphore, SemaphorePermit<'static>, ArcSemaphorePermit);

// As arc-swap's `ArcSwap` and its guard.
check!(like_a_reference: Rcu<T>, RcuGuard<'static, T>);

// As std's.
check! {
    always: sync::Mutex<T>, sync::MutexGuard<'static, T>,
    sync::RwLock<T>, sync::RwLockWriteGuard<'static, T>,
    sync::mpsc::Sender<T>, sync::mpsc::SyncSender<T>, sync::mpsc::Receiver<T>,
    sync::mpsc::Iter<'static, T>, sync::mpsc::TryIter<'static, T>, sync::mpsc::IntoIter<T>,
}
check!(like_a_reference: sync::RwLockReadGuard<'static, T>);
assert_both!(sync::Barrier, sync::Condvar, sync::WaitTimeoutResult, SloppyCounter);

// As crossbeam's `SegQueue` and `ArrayQueue`, and their iterators.
check!(always: TwoLockQueue<T>, BoundedQueue<T>, IntoIter<T>);

// These have no peer, and no panic leaves them half changed.
check!(like_a_value: CoupledList<T>, PushError<T>);
assert_both!(PopError);

// As dashmap's, whose locks have no poisoning.
check! {
    like_a_cell: BucketMap<T, u8>, BucketMap<u8, T>, BucketMap<u8, u8, T>, BucketSet<T>,
    map::ReadOnlyView<T, u8>, map::ReadOnlyView<u8, T>,
}
check! {
    never: map::Ref<'static, u8, T>, map::RefMut<'static, u8, T>,
    map::RefMulti<'static, u8, T>, map::RefMutMulti<'static, u8, T>,
    map::MappedRef<'static, u8, T>, map::MappedRefMut<'static, u8, T>,
    map::Entry<'static, u8, T>, map::OccupiedEntry<'static, u8, T>,
    map::VacantEntry<'static, u8, T>, map::Iter<'static, u8, T>, map::IterMut<'static, u8, T>,
    set::Ref<'static, T>, set::RefMulti<'static, T>, set::Iter<'static, T>,
}
check!(like_a_value: map::TryResult<T>);
assert_both!(map::TryReserveError, map::IntoIter<u8, u8>, set::IntoIter<u8>);
assert_impl_all!((map::IntoIter<u8, Borrowed>, set::IntoIter<Borrowed>): RefUnwindSafe);

#[cfg(feature = "rayon")]
mod parallel {
    use super::*;

    check!(like_a_value: map::IntoParIter<u8, T>, set::IntoParIter<T>);
    check! {
        never: map::ParIter<'static, u8, T>, map::ParIterMut<'static, u8, T>,
        map::ParRef<'static, u8, T>, map::ParRefMut<'static, u8, T>,
        set::ParIter<'static, T>, set::ParRef<'static, T>,
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use super::*;

    check!(like_a_cell: PiMutex<T>);
    check!(never: PiMutexGuard<'static, T>);
    assert_both!(RawPiMutex);

    // The shared mutex tells the next holder of a panic, as std's does, and the mailbox is a queue.
    check! {
        always: shared::Mutex<T>, shared::MutexGuard<'static, T>, shared::Recovery<'static, T>,
        shared::LockError<'static, T>, shared::Mailbox<T>,
    }
    check!(like_a_value: shared::Full<T>);
    assert_both!(shared::Condvar, shared::LockErrorKind);
    assert_both!(shared::Semaphore, shared::SemaphorePermit<'static>);
    // As the `io::Error` inside, which can hold any error of the caller's.
    assert_neither!(shared::Error);
}

#[cfg(feature = "deadlock_detection")]
assert_both!(deadlock::DeadlockedThread);
#[cfg(feature = "lock_order")]
assert_both!(lock_order::Violation);
#[cfg(feature = "profile")]
assert_both!(profile::Report, profile::Site);
