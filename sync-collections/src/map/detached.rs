//! Iterators whose items may move between threads, as rayon's and dashmap's do. Their guards are
//! *detached*: see [`held`](super::held).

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

/// A bucket's guard that is counted in its map's `Holders::detached`, rather than by a thread.
pub(super) struct Detached<'a, Guard> {
    _guard: Guard,
    /// Declared after `_guard`, so that the count falls only after the unlock. It is `None` if the
    /// map detaches all guards, and so does not count them.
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
            |locked, walk| {
                let (lock, count) = (locked.bucket.raw(), &walk.buckets.holders.detached);
                let count = locked.held.detach(lock, Access::$access).then(|| {
                    count.fetch_add(1, Relaxed);
                    Counted(count)
                });
                Arc::new(Detached { _guard: locked, _count: count })
            }
        }

        // SAFETY: the iterator's guard is detached, so no thread-local counts it. The bounds are
        // those under which the receiving thread could share the map.
        unsafe impl<K: Send + Sync, V: Send + Sync> Send for $name<'_, K, V> {}
        // SAFETY: a shared reference gives access to nothing.
        unsafe impl<K: Sync, V: Sync> Sync for $name<'_, K, V> {}
    };
}

entry_guard! {
    /// A read guard for one entry, which unlike the map's other guards is `Send`. Any read of its
    /// map that begins while one exists goes ahead of waiting writers, since the reading thread may
    /// be the one that holds it.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    ParRef(Arc<Detached<'a, Reading<'a, K, V>>>)
}

entry_guard! {
    /// Like [`ParRef`], but a write guard.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    mut ParRefMut(Arc<Detached<'a, Writing<'a, K, V>>>)
}

// SAFETY: any thread may unlock the bucket's lock, and no thread-local counts this guard. It gives
// only `&K` and `&V`.
unsafe impl<K: Sync, V: Sync> Send for ParRef<'_, K, V> {}
// SAFETY: as for `ParRef`, but it gives `&mut V`, so `V` must be `Send`.
unsafe impl<K: Sync, V: Send> Send for ParRefMut<'_, K, V> {}

detached_iterator! {
    /// Like [`Iter`](super::Iter), but it and its items are `Send`.
    DetachedIter -> ParRef, Reading, Entries, read, Read
}

detached_iterator! {
    /// Like [`DetachedIter`], but yields write guards.
    DetachedIterMut -> ParRefMut, Writing, EntriesMut, write, Write
}
