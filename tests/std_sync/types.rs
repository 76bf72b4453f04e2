//! What must compile, and what must not.

use std::cell::Cell;
use std::marker::PhantomPinned;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

use static_assertions::{assert_impl_all, assert_not_impl_any, assert_type_eq_all};

use super::sync::{self, *};

type SendOnly = Cell<u8>;
type SyncOnly = std::sync::MutexGuard<'static, u8>;
type Neither = Rc<Cell<u8>>;

assert_impl_all!(Mutex<SendOnly>: Send, Sync, Unpin);
assert_not_impl_any!(Mutex<SyncOnly>: Send, Sync);
assert_impl_all!(RwLock<[u8]>: Send, Sync, Unpin);
assert_impl_all!(RwLock<SendOnly>: Send);
assert_not_impl_any!(RwLock<SendOnly>: Sync);
assert_not_impl_any!(RwLock<SyncOnly>: Send, Sync);
assert_impl_all!(Mutex<&'static mut Neither>: UnwindSafe, RefUnwindSafe);
assert_impl_all!(RwLock<&'static mut Neither>: UnwindSafe, RefUnwindSafe);
assert_not_impl_any!(Mutex<PhantomPinned>: Unpin);
assert_not_impl_any!(RwLock<PhantomPinned>: Unpin);

macro_rules! guards {
    ($($guard:ident),*) => {$(
        assert_impl_all!($guard<'static, SyncOnly>: Sync);
        assert_impl_all!($guard<'static, PhantomPinned>: Unpin, UnwindSafe, RefUnwindSafe);
        assert_not_impl_any!($guard<'static, SendOnly>: Sync);
        assert_not_impl_any!($guard<'static, u8>: Send, Clone);
    )*};
}
guards!(MutexGuard, RwLockReadGuard, RwLockWriteGuard);
assert_impl_all!(MutexGuard<'static, Neither>: UnwindSafe, RefUnwindSafe);
assert_impl_all!(RwLockWriteGuard<'static, Neither>: UnwindSafe, RefUnwindSafe);
assert_not_impl_any!(RwLockReadGuard<'static, Neither>: UnwindSafe, RefUnwindSafe);

assert_impl_all!(Condvar: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Barrier: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(BarrierWaitResult: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(WaitTimeoutResult: Send, Sync, Copy, Eq);

macro_rules! same_as_std {
    ($($($name:ident)::+ $(<$parameter:ty>)?),*) => {$(
        assert_type_eq_all!(sync::$($name)::+$(<$parameter>)?, std::sync::$($name)::+$(<$parameter>)?);
    )*};
}
same_as_std!(Arc<u8>, Weak<u8>, Once, OnceState, OnceLock<u8>, LazyLock<u8>, atomic::AtomicU8);
same_as_std!(
    LockResult<u8>,
    PoisonError<u8>,
    TryLockResult<u8>,
    TryLockError<u8>,
    mpsc::SendError<u8>
);

#[allow(deprecated)]
static _ONCE: Once = ONCE_INIT;

fn _a_read_guard_is_covariant_in_its_data<'a>(
    guard: RwLockReadGuard<'static, &'static str>,
) -> RwLockReadGuard<'a, &'a str> {
    guard
}

fn _the_other_guards_are_covariant_in_their_borrow<'a>(
    guards: (MutexGuard<'static, u8>, RwLockWriteGuard<'static, u8>),
) -> (MutexGuard<'a, u8>, RwLockWriteGuard<'a, u8>) {
    guards
}

fn _a_lock_may_be_dropped_after_what_its_data_borrows() {
    let (_mutex, _lock);
    let borrowed = 0;
    (_mutex, _lock) = (Mutex::new(&borrowed), RwLock::new(&borrowed));
}

#[deny(unfulfilled_lint_expectations)]
fn _results_must_be_used(mutex: &Mutex<u8>, lock: &RwLock<u8>, result: WaitTimeoutResult) {
    macro_rules! each_warns {
        ($($unused:expr),*) => {$({
            #[expect(unused_must_use)]
            $unused;
        })*};
    }
    each_warns!(mutex.lock().unwrap(), lock.read().unwrap(), lock.write().unwrap());
    each_warns!(Condvar::new(), Barrier::new(1), result.timed_out());
}
