//! The iterators of a [`DashSet`](crate::DashSet).
//!
//! The type parameters `S` and `M` match those of dashmap's iterators, so that code which spells
//! these types out still compiles.

use std::marker::PhantomData;

use sync_collections::internal::{DetachedIter, as_key};
use sync_collections::set;

use crate::iter::wrap_iterator;
use crate::setref::multiple::RefMulti;

/// Yields a read guard for each key; made by [`DashSet::iter`](crate::DashSet::iter).
///
/// `next` waits for each bucket's read lock. The iterator keeps that lock until it moves to another
/// bucket or is dropped. See [the locking rules](crate::DashSet#locking).
pub struct Iter<'a, K, S, M> {
    pub(crate) items: DetachedIter<'a, K, ()>,
    pub(crate) unused: PhantomData<fn() -> (S, M)>,
}

/// Yields the keys of a consumed [`DashSet`](crate::DashSet), in no particular order; made by
/// `into_iter`. It takes no locks.
pub struct OwningIter<K, S> {
    pub(crate) items: set::IntoIter<K>,
    pub(crate) unused: PhantomData<fn() -> S>,
}

wrap_iterator!(Iter<'a, K, S, M> -> RefMulti<'a, K>, by as_key);
wrap_iterator!(OwningIter<K, S> -> K);
