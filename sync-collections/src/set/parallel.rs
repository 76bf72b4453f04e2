//! rayon's parallel iterators for the set.

use std::hash::{BuildHasher, Hash};

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;

use super::{BucketSet, ParRef};
use crate::map;

/// The iterator of `par_iter`.
#[derive(Debug)]
#[must_use = "iterators are lazy"]
pub struct ParIter<'a, K>(map::ParIter<'a, K, ()>);

impl<'a, K: Send + Sync> ParallelIterator for ParIter<'a, K> {
    type Item = ParRef<'a, K>;

    fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
        self.0.map(ParRef).drive_unindexed(consumer)
    }
}

/// The iterator of `into_par_iter`.
#[derive(Debug)]
#[must_use = "iterators are lazy"]
pub struct IntoParIter<K>(map::IntoParIter<K, ()>);

impl<K: Send> ParallelIterator for IntoParIter<K> {
    type Item = K;

    fn drive_unindexed<C: UnindexedConsumer<K>>(self, consumer: C) -> C::Result {
        self.0.map(|(key, ())| key).drive_unindexed(consumer)
    }
}

impl<K: Send, S> IntoParallelIterator for BucketSet<K, S> {
    type Iter = IntoParIter<K>;
    type Item = K;

    fn into_par_iter(self) -> IntoParIter<K> {
        IntoParIter(self.0.into_par_iter())
    }
}

impl<'a, K: Send + Sync, S> IntoParallelIterator for &'a BucketSet<K, S> {
    type Iter = ParIter<'a, K>;
    type Item = ParRef<'a, K>;

    fn into_par_iter(self) -> ParIter<'a, K> {
        ParIter(self.0.par_iter())
    }
}

impl<K: Eq + Hash + Send + Sync, S: BuildHasher + Sync> ParallelExtend<K> for &BucketSet<K, S> {
    fn par_extend<I: IntoParallelIterator<Item = K>>(&mut self, keys: I) {
        keys.into_par_iter().for_each(|key| _ = self.insert(key));
    }
}

impl<K: Eq + Hash + Send + Sync, S: BuildHasher + Sync> ParallelExtend<K> for BucketSet<K, S> {
    fn par_extend<I: IntoParallelIterator<Item = K>>(&mut self, keys: I) {
        <&Self>::par_extend(&mut &*self, keys);
    }
}

impl<K: Eq + Hash + Send + Sync, S: BuildHasher + Default + Sync> FromParallelIterator<K>
    for BucketSet<K, S>
{
    fn from_par_iter<I: IntoParallelIterator<Item = K>>(keys: I) -> Self {
        Self(keys.into_par_iter().map(|key| (key, ())).collect())
    }
}
