//! Which types may cross threads, checked by the compiler.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_kit::spin::*;
use sync_kit::*;

/// `Sync`, but not `Send`.
type SyncOnly = std::sync::MutexGuard<'static, u8>;

macro_rules! assert_exclusive_lock {
    ($($mutex:ident, $guard:ident;)*) => {$(
        assert_impl_all!($mutex<Cell<u8>>: Send, Sync);
        assert_not_impl_any!($mutex<Rc<u8>>: Send, Sync);
        assert_not_impl_any!($mutex<SyncOnly>: Send, Sync);
        #[cfg(not(feature = "send_guard"))]
        assert_not_impl_any!($guard<'static, u8>: Send);
        assert_not_impl_any!($guard<'static, Rc<u8>>: Send, Sync);
        assert_not_impl_any!($guard<'static, Cell<u8>>: Sync);
        assert_not_impl_any!($guard<'static, SyncOnly>: Send);
        const _: () = {
            static _IS_CONST: $mutex<u8> = $mutex::new(0);
        };
    )*};
}

assert_exclusive_lock! {
    Mutex, MutexGuard;
    Mutex, MappedMutexGuard;
    FairMutex, FairMutexGuard;
    FairMutex, MappedFairMutexGuard;
    ReentrantMutex, ReentrantMutexGuard;
    ReentrantMutex, MappedReentrantMutexGuard;
    Monitor, MonitorGuard;
    TasMutex, TasMutexGuard;
    TtasMutex, TtasMutexGuard;
    TicketMutex, TicketMutexGuard;
    McsMutex, McsMutexGuard;
}

#[cfg(target_os = "linux")]
assert_exclusive_lock!(PiMutex, PiMutexGuard;);

assert_impl_all!(Condvar: Send, Sync);
assert_impl_all!(AnyCondvar: Send, Sync);
assert_impl_all!(Condition: Send, Sync);
assert_impl_all!(Barrier: Send, Sync, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Once: Send, Sync, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Semaphore: Send, Sync, UnwindSafe, RefUnwindSafe);
assert_impl_all!(SemaphorePermit<'static>: Send, Sync);
assert_impl_all!(ArcSemaphorePermit: Send, Sync);
#[cfg(not(any(feature = "deadlock_detection", feature = "lock_order")))]
const _: () =
    assert!(size_of::<Condvar>() <= 16 && size_of::<AnyCondvar>() <= 16 && size_of::<Once>() == 4);

macro_rules! assert_shared_lock {
    ($($lock:ident: $($guard:ident),*;)*) => {$(
        assert_impl_all!($lock<u8>: Send, Sync);
        assert_impl_all!($lock<Cell<u8>>: Send);
        assert_not_impl_any!($lock<Cell<u8>>: Sync);
        assert_not_impl_any!($lock<Rc<u8>>: Send, Sync);
        assert_not_impl_any!($lock<SyncOnly>: Send, Sync);
        $(
            assert_not_impl_any!($guard<'static, Rc<u8>>: Send, Sync);
            assert_not_impl_any!($guard<'static, Cell<u8>>: Send, Sync);
        )*
    )*};
}

assert_shared_lock! {
    RwLock: RwLockReadGuard, RwLockUpgradableReadGuard, MappedRwLockReadGuard;
    RecursiveRwLock: RecursiveRwLockReadGuard;
    ShardedRwLock: ShardedRwLockReadGuard;
    Rcu: RcuGuard;
}

#[cfg(not(any(feature = "deadlock_detection", feature = "lock_order")))]
const _: () = assert!(size_of::<RwLock<()>>() == 16);
#[cfg(target_os = "linux")]
assert_not_impl_any!(PiMutexGuard<'static, u8>: Send);
