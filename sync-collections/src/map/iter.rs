//! Iterators, which lock one bucket at a time.

use std::iter::{Flatten, FusedIterator};
use std::ptr::NonNull;
use std::rc::Rc;
use std::{fmt, vec};

use super::bucket::{Entries, EntriesMut, Reading, Table, Writing};
use super::walk::Walk;
use super::{RefMulti, RefMutMulti};

/// Defines an iterator that locks each bucket with `Walk::$lock`. `$share` wraps the bucket's guard
/// in `$hold`, a reference-counted pointer that the iterator and its items share. The bucket is
/// unlocked when the last of them drops that pointer.
macro_rules! bucket_iterator {
    (
        $(#[$doc:meta])* $name:ident -> $item:ident, $hold:ty, $entries:ident, $lock:ident,
        |$locked:ident, $walk:ident| $share:expr
    ) => {
        $(#[$doc])*
        #[must_use = "iterators are lazy"]
        pub struct $name<'a, K, V> {
            walk: Walk<'a, K, V>,
            /// The locked bucket, and those of its entries that are still to come.
            current: Option<($hold, $entries<'a, K, V>)>,
        }

        impl<'a, K, V> $name<'a, K, V> {
            pub(super) fn new(walk: Walk<'a, K, V>) -> Self {
                Self { walk, current: None }
            }

            #[track_caller]
            fn lock_next(&mut self) -> Option<()> {
                self.current = None;
                let $walk = &mut self.walk;
                let mut $locked = $walk.$lock()?;
                if !$locked.table.is_empty() {
                    // SAFETY: the iterator and each item are stored together with the guard, and
                    // nothing else accesses the table through it.
                    let entries = unsafe { $locked.entries() };
                    self.current = Some(($share, entries));
                }
                Some(())
            }
        }

        impl<'a, K, V> Iterator for $name<'a, K, V> {
            type Item = $item<'a, K, V>;

            #[inline]
            #[track_caller]
            fn next(&mut self) -> Option<Self::Item> {
                loop {
                    if let Some((hold, entries)) = &mut self.current
                        && let Some(entry) = entries.next()
                    {
                        // SAFETY: the entry is from that guard's table, and is given out once.
                        return Some(unsafe { $item::new(NonNull::from(entry), hold.clone()) });
                    }
                    self.lock_next()?;
                }
            }
        }

        impl<K, V> FusedIterator for $name<'_, K, V> {}

        impl<K, V> fmt::Debug for $name<'_, K, V> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

pub(super) use bucket_iterator;

bucket_iterator! {
    /// The iterator of [`BucketMap::iter`](super::BucketMap::iter). It is a read guard.
    Iter -> RefMulti, Rc<Reading<'a, K, V>>, Entries, read, |locked, walk| Rc::new(locked)
}

bucket_iterator! {
    /// The iterator of [`BucketMap::iter_mut`](super::BucketMap::iter_mut). It is a write guard.
    IterMut -> RefMutMulti, Rc<Writing<'a, K, V>>, EntriesMut, write, |locked, walk| Rc::new(locked)
}

/// An iterator that moves the entries out of a map.
#[derive(Debug)]
pub struct IntoIter<K, V>(Flatten<vec::IntoIter<Table<K, V>>>);

impl<K, V> IntoIter<K, V> {
    pub(super) fn new(tables: Vec<Table<K, V>>) -> Self {
        Self(tables.into_iter().flatten())
    }
}

impl<K, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        self.0.next()
    }
}

impl<K, V> FusedIterator for IntoIter<K, V> {}
