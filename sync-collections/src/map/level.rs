//! An array of buckets that is allocated late: the map's first, or the parts of one that has split.

use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use sync_raw::internal::sys;
use sync_raw::internal::sys::atomic::AtomicPtr;

use super::bucket::{Bucket, Stage, Table};
use super::hint::Hint;

/// So many routes fill a cache line.
const GROUP: usize = 4;

/// Into how many parts a bucket splits.
#[inline]
pub(super) fn fan_out() -> usize {
    sys::table_length(8)
}

/// The routes seldom change, so every core keeps their line, while those of the locks move about.
#[repr(C)]
struct Group<K, V> {
    routes: [Route<K, V>; GROUP],
    buckets: [Bucket<K, V>; GROUP],
}

/// What is known of a bucket without its lock.
struct Route<K, V> {
    /// Of `fan_out` buckets. It is filled under the bucket's write lock.
    parts: Level<K, V>,
    hint: Hint,
}

/// Owns its groups once it is filled. To stay one word it leaves their number to its owner, who must
/// give the same `width` to each method, and must [`take`](Self::take) them in the end.
pub(super) struct Level<K, V>(AtomicPtr<Group<K, V>>, PhantomData<Box<Bucket<K, V>>>);

/// Buckets that no other thread has seen.
pub(super) struct Buckets<K, V>(Box<[Group<K, V>]>);

/// The buckets of a filled [`Level`].
pub(super) struct Places<'a, K, V>(&'a [Group<K, V>]);

/// A bucket, with its route.
pub(super) struct Place<'a, K, V> {
    pub(super) bucket: &'a Bucket<K, V>,
    route: &'a Route<K, V>,
}

impl<K, V> Buckets<K, V> {
    /// `width` buckets, with the tables that `table` makes of their indices.
    pub(super) fn new(
        width: usize,
        stage: Stage,
        mut table: impl FnMut(usize) -> Table<K, V>,
    ) -> Self {
        let group = |first| {
            let routes = [(); GROUP].map(|()| Route { parts: Level::new(), hint: Hint::default() });
            let buckets = std::array::from_fn(|lane| {
                let table = if first + lane < width { table(first + lane) } else { Table::new() };
                routes[lane].hint.point_to(&table);
                Bucket::new(table, stage)
            });
            Group { routes, buckets }
        };
        Self((0..width).step_by(GROUP).map(group).collect())
    }

    /// Adds every table to `tables`, those of parts too.
    pub(super) fn empty_into(self, tables: &mut Vec<Table<K, V>>) {
        for Group { routes, buckets } in self.0 {
            tables.extend(buckets.into_iter().map(Bucket::into_table));
            for parts in routes.into_iter().filter_map(|mut route| route.take_parts()) {
                parts.empty_into(tables);
            }
        }
    }
}

impl<K, V> Route<K, V> {
    fn take_parts(&mut self) -> Option<Buckets<K, V>> {
        // SAFETY: that is the width of all parts.
        unsafe { self.parts.take(fan_out()) }
    }
}

impl<K, V> Drop for Route<K, V> {
    fn drop(&mut self) {
        self.take_parts();
    }
}

impl<K, V> Level<K, V> {
    pub(super) fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }

    /// Of threads that race to fill it, the losers drop their buckets.
    pub(super) fn fill(&self, buckets: Buckets<K, V>) {
        let own = Box::into_raw(buckets.0);
        if self.0.compare_exchange(ptr::null_mut(), own.cast(), AcqRel, Acquire).is_err() {
            // SAFETY: nobody else has seen it.
            drop(unsafe { Box::from_raw(own) });
        }
    }

    /// # Safety
    ///
    /// `width` is that of the buckets it was filled with.
    #[inline]
    pub(super) unsafe fn get(&self, width: usize) -> Option<Places<'_, K, V>> {
        // Acquire pairs with the exchange in `fill`.
        let groups = ptr::slice_from_raw_parts(self.0.load(Acquire), width.div_ceil(GROUP));
        // SAFETY: unless it is null, it is a box of that length, which stays while `self` is borrowed.
        unsafe { groups.as_ref() }.map(Places)
    }

    /// # Safety
    ///
    /// As for [`get`](Self::get).
    pub(super) unsafe fn take(&mut self, width: usize) -> Option<Buckets<K, V>> {
        let first = std::mem::replace(self.0.get_mut(), ptr::null_mut());
        let groups = ptr::slice_from_raw_parts_mut(first, width.div_ceil(GROUP));
        // SAFETY: it is a box of that length, and nothing borrows it any more.
        (!first.is_null()).then(|| Buckets(unsafe { Box::from_raw(groups) }))
    }
}

impl<'a, K, V> Places<'a, K, V> {
    #[inline]
    pub(super) fn at(self, index: usize) -> Place<'a, K, V> {
        let group = &self.0[index / GROUP];
        Place { bucket: &group.buckets[index % GROUP], route: &group.routes[index % GROUP] }
    }

    /// The bytes of these buckets, without their tables and parts.
    pub(super) fn size(self) -> usize {
        size_of_val(self.0)
    }
}

impl<'a, K, V> Place<'a, K, V> {
    #[inline]
    pub(super) fn hint(self) -> &'a Hint {
        &self.route.hint
    }

    /// The parts, if the bucket has split. Whoever has locked it since then is sure to find them.
    #[inline]
    pub(super) fn parts(self) -> Option<Places<'a, K, V>> {
        // SAFETY: that is the width of all parts.
        unsafe { self.route.parts.get(fan_out()) }
    }

    /// For the bucket's writer. `table` makes each part's table of its index.
    pub(super) fn set_parts(self, table: impl FnMut(usize) -> Table<K, V>) {
        self.route.parts.fill(Buckets::new(fan_out(), Stage::Final, table));
    }
}

macro_rules! copy {
    ($($name:ident),*) => {$(
        impl<K, V> Clone for $name<'_, K, V> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<K, V> Copy for $name<'_, K, V> {}
    )*};
}

copy!(Places, Place);
