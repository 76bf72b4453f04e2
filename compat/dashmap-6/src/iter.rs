//! The iterators of a [`DashMap`].
//!
//! The type parameters `S` and `M` match those of dashmap's iterators, so that code which spells
//! these types out still compiles.

use std::hash::RandomState;
use std::marker::PhantomData;

use sync_collections::internal::{self, DetachedIter, DetachedIterMut};
use sync_collections::{BucketMap, map};

use crate::DashMap;
use crate::mapref::multiple::{RefMulti, RefMutMulti};

/// Implements `Iterator` and `Debug` for a type whose field `items` is one of sync-kit's iterators.
/// With `by wrap`, each item is passed through that function.
macro_rules! wrap_iterator {
    ($name:ident<$($lifetime:lifetime,)? $($parameter:ident),*> -> $item:ty $(, by $wrap:expr)?) => {
        impl<$($lifetime,)? $($parameter),*> Iterator for $name<$($lifetime,)? $($parameter),*> {
            type Item = $item;

            #[inline]
            #[track_caller]
            fn next(&mut self) -> Option<$item> {
                self.items.next()$(.map($wrap))?
            }
        }

        impl<$($lifetime,)? $($parameter),*> std::fmt::Debug for $name<$($lifetime,)? $($parameter),*> {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

pub(crate) use wrap_iterator;

/// Yields a read guard for each entry; made by [`DashMap::iter`].
///
/// `next` waits for each bucket's read lock. The iterator keeps that lock until it moves to another
/// bucket or is dropped. See [the locking rules](DashMap#locking).
pub struct Iter<'a, K, V, S = RandomState, M = DashMap<K, V, S>> {
    items: DetachedIter<'a, K, V>,
    map: &'a BucketMap<K, V, S>,
    unused: PhantomData<fn() -> M>,
}

/// Yields a write guard for each entry; made by [`DashMap::iter_mut`].
///
/// `next` waits for each bucket's write lock. The iterator keeps that lock until it moves to
/// another bucket or is dropped. See [the locking rules](DashMap#locking).
pub struct IterMut<'a, K, V, S = RandomState, M = DashMap<K, V, S>> {
    items: DetachedIterMut<'a, K, V>,
    unused: PhantomData<fn() -> (S, M)>,
}

/// Yields the keys and values of a consumed [`DashMap`], in no particular order; made by
/// `into_iter`. It takes no locks.
pub struct OwningIter<K, V, S = RandomState> {
    items: map::IntoIter<K, V>,
    unused: PhantomData<fn() -> S>,
}

wrap_iterator!(Iter<'a, K, V, S, M> -> RefMulti<'a, K, V>);
wrap_iterator!(IterMut<'a, K, V, S, M> -> RefMutMulti<'a, K, V>);
wrap_iterator!(OwningIter<K, V, S> -> (K, V));

impl<'a, K, V, S> Iter<'a, K, V, S> {
    pub(crate) fn new(map: &'a BucketMap<K, V, S>) -> Self {
        Self { items: internal::iter(map), map, unused: PhantomData }
    }
}

/// As in dashmap, the clone starts from the beginning of the map, not from this iterator's
/// position.
impl<K, V, S> Clone for Iter<'_, K, V, S> {
    fn clone(&self) -> Self {
        Self::new(self.map)
    }
}

impl<'a, K, V, S> IterMut<'a, K, V, S> {
    pub(crate) fn new(map: &'a BucketMap<K, V, S>) -> Self {
        Self { items: internal::iter_mut(map), unused: PhantomData }
    }
}

impl<K, V, S> OwningIter<K, V, S> {
    pub(crate) fn new(map: BucketMap<K, V, S>) -> Self {
        Self { items: map.into_iter(), unused: PhantomData }
    }
}
