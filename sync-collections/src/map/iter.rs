//! Walking the map one bucket at a time.

use std::iter::{Flatten, FusedIterator};
use std::ptr::NonNull;
use std::rc::Rc;
use std::{fmt, slice, vec};

use super::bucket::{Bucket, Reading, Table, Writing};
use super::{RefMulti, RefMutMulti};

macro_rules! bucket_iterator {
    ($(#[$doc:meta])* $name:ident -> $item:ident, $guard:ident, $lock:ident, $may_keep_items:literal, $entries:expr) => {
        $(#[$doc])*
        #[must_use = "iterators are lazy"]
        pub struct $name<'a, K, V> {
            buckets: slice::Iter<'a, Bucket<K, V>>,
            guard: Option<Rc<$guard<'a, K, V>>>,
            /// Those entries of the locked bucket that are still to come.
            entries: Vec<NonNull<(K, V)>>,
        }

        impl<'a, K, V> $name<'a, K, V> {
            pub(super) fn new(buckets: &'a [Bucket<K, V>]) -> Self {
                Self { buckets: buckets.iter(), guard: None, entries: Vec::new() }
            }
        }

        impl<'a, K, V> Iterator for $name<'a, K, V> {
            type Item = $item<'a, K, V>;

            #[track_caller]
            fn next(&mut self) -> Option<Self::Item> {
                debug_assert!(
                    $may_keep_items || self.guard.as_ref().is_none_or(|guard| Rc::strong_count(guard) == 1),
                    "this BucketMap call could deadlock: the thread holds a write guard from this \
                     iterator; drop it before asking for the next"
                );
                loop {
                    if let (Some(entry), Some(guard)) = (self.entries.pop(), &self.guard) {
                        // SAFETY: the entry is from that guard's table, and is given out once.
                        return Some(unsafe { $item::new(entry, Rc::clone(guard)) });
                    }
                    self.guard = None;
                    let mut guard = self.buckets.next()?.$lock();
                    let list: fn(&mut $guard<'a, K, V>, &mut Vec<NonNull<(K, V)>>) = $entries;
                    list(&mut guard, &mut self.entries);
                    self.guard = (!self.entries.is_empty()).then(|| Rc::new(guard));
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

bucket_iterator! {
    /// The iterator of [`BucketMap::iter`](super::BucketMap::iter). It is a read guard.
    Iter -> RefMulti, Reading, read, true, |table, list| list.extend(table.iter().map(NonNull::from))
}

bucket_iterator! {
    /// The iterator of [`BucketMap::iter_mut`](super::BucketMap::iter_mut). It is a write guard.
    IterMut -> RefMutMulti, Writing, write, false, |table, list| list.extend(table.iter_mut().map(NonNull::from))
}

/// The entries of a map that has been given up.
#[derive(Debug)]
pub struct IntoIter<K, V>(Flatten<vec::IntoIter<Table<K, V>>>);

impl<K, V> IntoIter<K, V> {
    pub(super) fn new(buckets: Box<[Bucket<K, V>]>) -> Self {
        Self(Vec::from_iter(buckets.into_iter().map(Bucket::into_table)).into_iter().flatten())
    }
}

impl<K, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        self.0.next()
    }
}

impl<K, V> FusedIterator for IntoIter<K, V> {}
