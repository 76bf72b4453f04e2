//! The map's guards and iterators, showing only keys.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Deref;

use crate::map::detached::ParRef as ParEntry;
use crate::map::{self, Ref as Entry, RefMulti as EntryMulti};

macro_rules! key_guard {
    ($(#[$doc:meta])* $name:ident($inner:ident)) => {
        $(#[$doc])*
        #[must_use = "the bucket is unlocked as soon as this is dropped"]
        pub struct $name<'a, K>(pub(crate) $inner<'a, K, ()>);

        impl<K> $name<'_, K> {
            /// The key.
            #[inline]
            pub fn key(&self) -> &K {
                self.0.key()
            }
        }

        impl<K> Deref for $name<'_, K> {
            type Target = K;

            #[inline]
            fn deref(&self) -> &K {
                self.key()
            }
        }

        #[cfg(feature = "serde")]
        impl<K: serde_core::Serialize> serde_core::Serialize for $name<'_, K> {
            fn serialize<S: serde_core::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.key().serialize(serializer)
            }
        }

        impl<K: fmt::Debug> fmt::Debug for $name<'_, K> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_tuple(stringify!($name)).field(self.key()).finish()
            }
        }
    };
}

key_guard! {
    /// A read guard for one key.
    Ref(Entry)
}

key_guard! {
    /// A read guard for one key. It shares its bucket's lock with the iterator and the other items
    /// from that bucket.
    RefMulti(EntryMulti)
}

key_guard! {
    /// A read guard for one key, which unlike the others is `Send`.
    ParRef(ParEntry)
}

/// The iterator of [`BucketSet::iter`](super::BucketSet::iter). It is a read guard.
#[derive(Debug)]
#[must_use = "iterators are lazy"]
pub struct Iter<'a, K>(pub(super) map::Iter<'a, K, ()>);

impl<'a, K> Iterator for Iter<'a, K> {
    type Item = RefMulti<'a, K>;

    #[inline]
    #[track_caller]
    fn next(&mut self) -> Option<Self::Item> {
        self.0.next().map(RefMulti)
    }
}

impl<K> FusedIterator for Iter<'_, K> {}

/// An iterator that moves the keys out of a set.
#[derive(Debug)]
pub struct IntoIter<K>(pub(super) map::IntoIter<K, ()>);

impl<K> Iterator for IntoIter<K> {
    type Item = K;

    fn next(&mut self) -> Option<K> {
        self.0.next().map(|(key, ())| key)
    }
}

impl<K> FusedIterator for IntoIter<K> {}
