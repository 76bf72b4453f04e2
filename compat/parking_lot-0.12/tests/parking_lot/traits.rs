//! The traits that parking_lot's types have, checked by the compiler.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use parking_lot::*;
use static_assertions::assert_impl_all;

type Locks = (Mutex<u8>, FairMutex<u8>, ReentrantMutex<u8>, RwLock<u8>);

assert_impl_all!(Locks: Send, Sync, Unpin, UnwindSafe, Debug, Default);
assert_impl_all!((Condvar, Once): Send, Sync, Unpin, UnwindSafe, RefUnwindSafe, Debug, Default);
assert_impl_all!((RawMutex, RawFairMutex, RawRwLock, RawThreadId): Send, Sync, Unpin, RefUnwindSafe);
assert_impl_all!((OnceState, WaitTimeoutResult): Send, Sync, RefUnwindSafe, Debug, Copy, Eq);
