//! A set's iterators, which differ from sync-kit's in their type parameters.

use std::marker::PhantomData;

use sync_collections::internal::{DetachedIter, as_key};
use sync_collections::set;

use crate::iter::wrap_iterator;
use crate::setref::multiple::RefMulti;

/// The iterator of [`DashSet::iter`](crate::DashSet::iter).
pub struct Iter<'a, K, S, M> {
    pub(crate) items: DetachedIter<'a, K, ()>,
    pub(crate) unused: PhantomData<fn() -> (S, M)>,
}

/// The keys of a set that has been given up.
pub struct OwningIter<K, S> {
    pub(crate) items: set::IntoIter<K>,
    pub(crate) unused: PhantomData<fn() -> S>,
}

wrap_iterator!(Iter<'a, K, S, M> -> RefMulti<'a, K>, by as_key);
wrap_iterator!(OwningIter<K, S> -> K);
