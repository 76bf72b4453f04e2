//! The map as rayon sees it. Each task takes one bucket.

use std::hash::{BuildHasher, Hash};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::Arc;
use std::{fmt, iter};

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;

use super::bucket::Table;
use super::detached::Detached;
use super::directory::Directory;
use super::guards::entry_guard;
use super::walk::Walk;
use super::{BucketMap, ReadOnlyView};

entry_guard! {
    /// A read guard for one entry, which unlike the others is `Send`. While one exists, all readers of
    /// its map pass waiting writers, since any of them may be the one that holds it.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    ParRef(Arc<Detached<'a, K, V>>)
}

entry_guard! {
    /// The same for writing.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    mut ParRefMut(Arc<Detached<'a, K, V>>)
}

macro_rules! parallel_iterator {
    ($(#[$doc:meta])* $name:ident -> $item:ident, $lock:ident $(, $mutability:tt)?) => {
        $(#[$doc])*
        #[must_use = "iterators are lazy"]
        pub struct $name<'a, K, V>(&'a Directory<K, V>);

        // SAFETY: any thread may end a hold of the rwlock, and no thread has a record of this one. The
        // bounds are those under which the other thread could have locked the entry itself.
        unsafe impl<K: Send + Sync, V: Send + Sync> Send for $item<'_, K, V> {}

        impl<'a, K: Send + Sync, V: Send + Sync> ParallelIterator for $name<'a, K, V> {
            type Item = $item<'a, K, V>;

            fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
                let items = |mut walk: Walk<'a, K, V>| {
                    iter::from_fn(move || walk.$lock()).flat_map(|$($mutability)? table| {
                        // SAFETY: the closure below keeps the hold, and never touches the table.
                        let entries = unsafe { table.entries() };
                        let hold = Arc::new(table.detach(&self.0.holders));
                        // SAFETY: the entry is from that hold's table, and is given out once.
                        entries.map(move |entry| unsafe { $item::new(NonNull::from(entry), Arc::clone(&hold)) })
                    })
                };
                Walk::in_pieces(self.0).into_par_iter().flat_map_iter(items).drive_unindexed(consumer)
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
    ParIter -> ParRef, read
}

parallel_iterator! {
    /// The iterator of [`BucketMap::par_iter_mut`].
    ParIterMut -> ParRefMut, write, mut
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
    /// Write guards for the entries, in parallel. Buckets are taken in no fixed order, so guards that
    /// are kept can deadlock with any other thread that holds several.
    pub fn par_iter_mut(&self) -> ParIterMut<'_, K, V> {
        ParIterMut(&self.directory)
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
    impl<K, V: Send> BucketMap<K, V, S> => IntoParIter<K, V> = |map| IntoParIter(map.directory.into_tables());
    impl<K, V: Send> ReadOnlyView<K, V, S> => IntoParIter<K, V> = |view| view.0.into_par_iter();
    impl<'a, K, V: Send + Sync> &'a BucketMap<K, V, S> => ParIter<'a, K, V> = |map| ParIter(&map.directory);
    impl<'a, K, V: Send + Sync> &'a ReadOnlyView<K, V, S> => ParIter<'a, K, V> = |view| view.0.par_iter();
    impl<'a, K, V: Send + Sync> &'a mut BucketMap<K, V, S> => ParIterMut<'a, K, V> = |map| ParIterMut(&map.directory);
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
