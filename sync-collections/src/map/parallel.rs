//! rayon's parallel iterators for the map. The unit of work is one bucket.

use std::hash::{BuildHasher, Hash};
use std::{fmt, iter};

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;

use super::bucket::Table;
use super::buckets::Buckets;
use super::detached::{DetachedIter, DetachedIterMut, ParRef, ParRefMut};
use super::walk::{Visit, Walk};
use super::{BucketMap, ReadOnlyView};

/// One walk for the range of each present bucket. If that bucket is split later, the walk covers
/// all its parts.
fn pieces<K, V>(buckets: &Buckets<K, V>) -> Vec<Walk<'_, K, V>> {
    let mut whole = buckets.walk(Visit::Entries);
    let next_piece = || {
        let mut piece = buckets.walk(Visit::All);
        drop(whole.read()?);
        piece.rest = whole.start.into()..whole.rest.start;
        Some(piece)
    };
    iter::from_fn(next_piece).collect()
}

macro_rules! parallel_iterator {
    ($(#[$doc:meta])* $name:ident -> $item:ident, $piece:ident) => {
        $(#[$doc])*
        #[must_use = "iterators are lazy"]
        pub struct $name<'a, K, V>(&'a Buckets<K, V>);

        impl<'a, K: Send + Sync, V: Send + Sync> ParallelIterator for $name<'a, K, V> {
            type Item = $item<'a, K, V>;

            fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
                pieces(self.0).into_par_iter().flat_map_iter($piece::new).drive_unindexed(consumer)
            }
        }

        impl<K, V> fmt::Debug for $name<'_, K, V> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

parallel_iterator! {
    /// The iterator of `par_iter`.
    ParIter -> ParRef, DetachedIter
}

parallel_iterator! {
    /// The iterator of [`BucketMap::par_iter_mut`].
    ParIterMut -> ParRefMut, DetachedIterMut
}

/// The iterator of `into_par_iter`.
#[derive(Debug)]
#[must_use = "iterators are lazy"]
pub struct IntoParIter<K, V>(Vec<Table<K, V>>);

impl<K: Send, V: Send> ParallelIterator for IntoParIter<K, V> {
    type Item = (K, V);

    fn drive_unindexed<C: UnindexedConsumer<(K, V)>>(self, consumer: C) -> C::Result {
        self.0.into_par_iter().flatten_iter().drive_unindexed(consumer)
    }
}

impl<K: Send + Sync, V: Send + Sync, S> BucketMap<K, V, S> {
    /// Write guards for the entries, in parallel. Buckets are locked in no fixed order, so keeping
    /// the guards can deadlock with any other thread that holds several.
    pub fn par_iter_mut(&self) -> ParIterMut<'_, K, V> {
        ParIterMut(&self.buckets)
    }
}

macro_rules! into_parallel_iterator {
    ($(impl<$($lifetime:lifetime,)? K, V: Send $(+ $sync:ident)?> $source:ty => $iter:ty = |$from:ident| $make:expr;)*) => {$(
        impl<$($lifetime,)? K: Send $(+ $sync)?, V: Send $(+ $sync)?, S> IntoParallelIterator for $source {
            type Iter = $iter;
            type Item = <$iter as ParallelIterator>::Item;

            fn into_par_iter(self) -> $iter {
                let $from = self;
                $make
            }
        }
    )*};
}

into_parallel_iterator! {
    impl<K, V: Send> BucketMap<K, V, S> => IntoParIter<K, V> = |map| IntoParIter(map.buckets.into_tables());
    impl<K, V: Send> ReadOnlyView<K, V, S> => IntoParIter<K, V> = |view| view.0.into_par_iter();
    impl<'a, K, V: Send + Sync> &'a BucketMap<K, V, S> => ParIter<'a, K, V> = |map| ParIter(&map.buckets);
    impl<'a, K, V: Send + Sync> &'a ReadOnlyView<K, V, S> => ParIter<'a, K, V> = |view| view.0.par_iter();
    impl<'a, K, V: Send + Sync> &'a mut BucketMap<K, V, S> => ParIterMut<'a, K, V> = |map| ParIterMut(&map.buckets);
}

impl<K, V, S> ParallelExtend<(K, V)> for &BucketMap<K, V, S>
where
    K: Eq + Hash + Send + Sync,
    V: Send + Sync,
    S: BuildHasher + Sync,
{
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, entries: I) {
        entries.into_par_iter().for_each(|(key, value)| drop(self.insert(key, value)));
    }
}

impl<K, V, S> ParallelExtend<(K, V)> for BucketMap<K, V, S>
where
    K: Eq + Hash + Send + Sync,
    V: Send + Sync,
    S: BuildHasher + Sync,
{
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, entries: I) {
        <&Self>::par_extend(&mut &*self, entries);
    }
}

impl<K, V, S> FromParallelIterator<(K, V)> for BucketMap<K, V, S>
where
    K: Eq + Hash + Send + Sync,
    V: Send + Sync,
    S: BuildHasher + Default + Sync,
{
    fn from_par_iter<I: IntoParallelIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        map.par_extend(entries);
        map
    }
}
