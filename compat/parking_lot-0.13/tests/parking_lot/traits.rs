//! The traits that parking_lot's types have, checked by the compiler.

use std::{
    fmt::Debug,
    panic::{RefUnwindSafe, UnwindSafe},
};

use parking_lot::*;
use static_assertions::assert_impl_all;

macro_rules! assert_each {
    ([$($type:ty),*]: $traits:tt) => { $(assert_each!($type: $traits);)* };
    ($type:ty: [$($trait:path),*]) => { assert_impl_all!($type: $($trait),*); };
}

assert_each! {
    [Mutex<u8>, FairMutex<u8>, ReentrantMutex<u8>, RwLock<u8>, RecursiveRwLock<u8>]:
    [Send, Sync, Unpin, UnwindSafe, Debug, Default, From<u8>]
}

assert_each! {
    [Condvar, Once]: [Send, Sync, Unpin, UnwindSafe, RefUnwindSafe, Debug, Default]
}

assert_each! {
    [RawMutex, RawFairMutex, RawRwLock, RawRwLockRecursive, RawCondvar, RawThreadId]:
    [Send, Sync, Unpin, UnwindSafe, RefUnwindSafe]
}

assert_each! {
    [OnceState, WaitTimeoutResult]: [Send, Sync, Unpin, UnwindSafe, RefUnwindSafe, Debug, Copy, Eq]
}
