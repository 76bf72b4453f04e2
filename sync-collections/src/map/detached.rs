//! Iteration whose items may move between threads, as rayon's and dashmap's do.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::bucket::{Entries, EntriesMut, Reading, Writing};
use super::guards::entry_guard;
use super::held::Access;
use super::iter::bucket_iterator;
use super::walk::Walk;

/// A bucket's guard that counts for its map, in place of its thread.
pub(super) struct Detached<'a, Guard> {
    _guard: Guard,
    /// It is lowered after the unlock.
    _count: Option<Counted<'a>>,
}

struct Counted<'a>(&'a AtomicU32);

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

macro_rules! detached_iterator {
    ($(#[$doc:meta])* $name:ident -> $item:ident, $guard:ident, $entries:ident, $lock:ident, $access:ident) => {
        bucket_iterator! {
            $(#[$doc])* $name -> $item, Arc<Detached<'a, $guard<'a, K, V>>>, $entries, $lock,
            |own, walk| {
                let (lock, count) = (own.bucket.raw(), &walk.buckets.holders.detached);
                let count = own.held.detach(lock, Access::$access).then(|| {
                    count.fetch_add(1, Relaxed);
                    Counted(count)
                });
                Arc::new(Detached { _guard: own, _count: count })
            }
        }

        // SAFETY: its guard is detached. The bounds are those under which the other thread could share the map.
        unsafe impl<K: Send + Sync, V: Send + Sync> Send for $name<'_, K, V> {}
        // SAFETY: a shared reference gives access to nothing.
        unsafe impl<K: Sync, V: Sync> Sync for $name<'_, K, V> {}
    };
}

entry_guard! {
    /// A read guard for one entry, which unlike the others is `Send`. While one exists, all readers of
    /// its map pass waiting writers, since any of them may be the one that holds it.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    ParRef(Arc<Detached<'a, Reading<'a, K, V>>>)
}

entry_guard! {
    /// The same for writing.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    mut ParRefMut(Arc<Detached<'a, Writing<'a, K, V>>>)
}

// SAFETY: any thread may end a hold of the rwlock, and no thread has a record of this one. It gives only `&K` and `&V`.
unsafe impl<K: Sync, V: Sync> Send for ParRef<'_, K, V> {}
// SAFETY: the same, with `&mut V`.
unsafe impl<K: Sync, V: Send> Send for ParRefMut<'_, K, V> {}

detached_iterator! {
    /// Like [`Iter`](super::Iter), but it and its items are `Send`.
    DetachedIter -> ParRef, Reading, Entries, read, Read
}

detached_iterator! {
    /// The same for writing.
    DetachedIterMut -> ParRefMut, Writing, EntriesMut, write, Write
}
