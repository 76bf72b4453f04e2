//! Which types may cross threads, checked by the compiler.

use std::cell::Cell;
use std::rc::Rc;

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_kit::collections::map::{Entry, Iter, IterMut, Ref, RefMulti, RefMut, RefMutMulti};
use sync_kit::collections::*;

/// `Sync`, but not `Send`.
type SyncOnly = std::sync::MutexGuard<'static, u8>;

macro_rules! assert_exclusive {
    ($($collection:ident),*) => {$(
        assert_impl_all!($collection<Cell<u8>>: Send, Sync);
        assert_not_impl_any!($collection<Rc<u8>>: Send, Sync);
        assert_not_impl_any!($collection<SyncOnly>: Send, Sync);
    )*};
}

macro_rules! assert_guard {
    ($($guard:ident),*) => {$(
        assert_not_impl_any!($guard<'static, u8, u8>: Send);
        assert_not_impl_any!($guard<'static, u8, Cell<u8>>: Sync);
        assert_not_impl_any!($guard<'static, Rc<u8>, u8>: Sync);
    )*};
}

assert_exclusive!(CoupledList, TwoLockQueue, BoundedQueue);
assert_guard!(Ref, RefMut, RefMulti, RefMutMulti, Entry, Iter, IterMut);
assert_impl_all!(SloppyCounter: Send, Sync);
assert_impl_all!(BucketMap<u8, u8>: Send, Sync, Unpin, std::panic::UnwindSafe);
assert_impl_all!(BucketSet<u8>: Send, Sync, Unpin, std::panic::UnwindSafe);
assert_not_impl_any!(BucketMap<u8, Cell<u8>>: Sync);
assert_not_impl_any!(BucketMap<Rc<u8>, u8>: Send, Sync);
assert_not_impl_any!(BucketMap<u8, SyncOnly>: Send, Sync);
assert_impl_all!(PushError<Rc<dyn Fn()>>: std::error::Error);
