//! Parallel iterators, with the `rayon` feature.
//!
//! With `rayon::prelude::*` in scope, [`DashMap`], [`DashSet`] and [`ReadOnlyView`] have `par_iter`
//! and `into_par_iter`. Maps and sets also have `par_extend`, and can be collected in parallel.
//!
//! The borrowing iterators lock each bucket while its entries are processed, so their closures
//! count as holding a guard under [the locking rules](DashMap#locking).

use std::hash::{BuildHasher, Hash};

use rayon::prelude::*;

use crate::{DashMap, DashSet, ReadOnlyView};

/// The parallel iterators of a [`DashMap`].
pub mod map {
    pub use sync_collections::map::{
        IntoParIter as OwningIter, ParIter as Iter, ParIterMut as IterMut,
    };
}

/// Empty, and present only to match dashmap's module paths. A [`ReadOnlyView`] uses the iterators
/// in [`map`].
pub mod read_only {}

/// The parallel iterators of a [`DashSet`].
pub mod set {
    pub use sync_collections::set::{IntoParIter as OwningIter, ParIter as Iter};
}

impl<K: Send + Sync, V: Send + Sync, S> DashMap<K, V, S> {
    /// Iterates over the entries in parallel, yielding a write guard for each.
    ///
    /// It [can deadlock](Self#locking) if this thread holds any guard of the map, or if a closure
    /// locks the map. Buckets are locked in no fixed order, so keeping the guards can also deadlock
    /// with any other thread that holds several.
    pub fn par_iter_mut(&self) -> map::IterMut<'_, K, V> {
        self.0.par_iter_mut()
    }
}

macro_rules! into_parallel {
    ($(impl[$($generics:tt)*] $source:ty => $iter:ty, by $method:ident;)*) => {$(
        impl<$($generics)*, S> IntoParallelIterator for $source {
            type Iter = $iter;
            type Item = <$iter as ParallelIterator>::Item;

            fn into_par_iter(self) -> $iter {
                self.0.$method()
            }
        }
    )*};
}

into_parallel! {
    impl[K: Send, V: Send] DashMap<K, V, S> => map::OwningIter<K, V>, by into_par_iter;
    impl[K: Send, V: Send] ReadOnlyView<K, V, S> => map::OwningIter<K, V>, by into_par_iter;
    impl[K: Send] DashSet<K, S> => set::OwningIter<K>, by into_par_iter;
    impl['a, K: Send + Sync, V: Send + Sync] &'a DashMap<K, V, S> => map::Iter<'a, K, V>, by par_iter;
    impl['a, K: Send + Sync, V: Send + Sync] &'a ReadOnlyView<K, V, S> => map::Iter<'a, K, V>, by par_iter;
    impl['a, K: Send + Sync] &'a DashSet<K, S> => set::Iter<'a, K>, by par_iter;
    impl['a, K: Send + Sync, V: Send + Sync] &'a mut DashMap<K, V, S> => map::IterMut<'a, K, V>, by par_iter_mut;
}

macro_rules! collect_in_parallel {
    ($name:ident<K $(, $value:ident)?>: $item:ty) => {
        collect_in_parallel!(extend $name<K $(, $value)?, S>, $item $(, $value)?);
        collect_in_parallel!(extend &$name<K $(, $value)?, S>, $item $(, $value)?);

        impl<K: Eq + Hash + Send + Sync $(, $value: Send + Sync)?, S: BuildHasher + Default + Sync>
            FromParallelIterator<$item> for $name<K $(, $value)?, S>
        {
            fn from_par_iter<I: IntoParallelIterator<Item = $item>>(items: I) -> Self {
                let mut all = Self::default();
                all.par_extend(items);
                all
            }
        }
    };
    (extend $target:ty, $item:ty $(, $value:ident)?) => {
        impl<K: Eq + Hash + Send + Sync $(, $value: Send + Sync)?, S: BuildHasher + Sync>
            ParallelExtend<$item> for $target
        {
            fn par_extend<I: IntoParallelIterator<Item = $item>>(&mut self, items: I) {
                (&self.0).par_extend(items);
            }
        }
    };
}

collect_in_parallel!(DashMap<K, V>: (K, V));
collect_in_parallel!(DashSet<K>: K);
