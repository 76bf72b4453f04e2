//! Which types may cross threads and panics, checked by the compiler.

use std::cell::Cell;
use std::marker::PhantomPinned;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_kit::channel::*;

/// `Sync`, but not `Send`.
type SyncOnly = std::sync::MutexGuard<'static, u8>;

macro_rules! assert_handle {
    ($($handle:ident $(<$lifetime:lifetime>)?),*) => {$(
        assert_impl_all!($handle<$($lifetime,)? Cell<u8>>: Send, UnwindSafe, RefUnwindSafe);
        assert_not_impl_any!($handle<$($lifetime,)? Rc<u8>>: Send, Sync);
        assert_not_impl_any!($handle<$($lifetime,)? SyncOnly>: Send, Sync);
    )*};
}

assert_handle!(
    Sender,
    Receiver,
    IntoIter,
    Iter<'static>,
    TryIter<'static>,
    SendFuture<'static>,
    RecvFuture<'static>
);
#[cfg(feature = "stream")]
assert_handle!(RecvStream);
assert_impl_all!(Sender<Cell<&'static mut u8>>: Sync, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Receiver<Cell<&'static mut u8>>: Sync, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Sender<PhantomPinned>: Unpin);
assert_impl_all!(SendFuture<'static, PhantomPinned>: Unpin);
assert_impl_all!(RecvFuture<'static, PhantomPinned>: Unpin);
assert_impl_all!(Select<'static>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(SelectedOperation<'static>: Unpin, UnwindSafe, RefUnwindSafe);
assert_not_impl_any!(SelectedOperation<'static>: Send, Sync);

#[test]
fn a_handle_is_two_words() {
    assert_eq!([size_of::<Sender<u8>>(), size_of::<Receiver<u8>>()], [2 * size_of::<usize>(); 2]);
}
