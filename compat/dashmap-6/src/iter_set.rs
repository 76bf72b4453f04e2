//! A set's iterators, which differ from sync-kit's in their type parameters.

use std::marker::PhantomData;

use sync_collections::set;

use crate::iter::wrap_iterator;

/// The iterator of [`DashSet::iter`](crate::DashSet::iter).
pub struct Iter<'a, K, S, M> {
    pub(crate) items: set::Iter<'a, K>,
    pub(crate) unused: PhantomData<fn() -> (S, M)>,
}

/// The keys of a set that has been given up.
pub struct OwningIter<K, S> {
    pub(crate) items: set::IntoIter<K>,
    pub(crate) unused: PhantomData<fn() -> S>,
}

wrap_iterator!(Iter<'a, K, S, M> -> set::RefMulti<'a, K>);
wrap_iterator!(OwningIter<K, S> -> K);
