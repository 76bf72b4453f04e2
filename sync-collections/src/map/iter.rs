//! Iterators, which lock one bucket at a time.

use std::iter::{Flatten, FusedIterator};
use std::ptr::NonNull;
use std::rc::{Rc, Weak};
use std::{fmt, vec};

use super::bucket::{Entries, EntriesMut, Reading, Table, Writing};
use super::walk::Walk;
use super::{RefMulti, RefMutMulti};

/// The locked bucket, and those of its entries that are still to come.
type Current<Guard, Rest> = Option<(Rc<Guard>, Rest)>;

/// The iterator of [`BucketMap::iter`](super::BucketMap::iter). It is a read guard.
#[must_use = "iterators are lazy"]
pub struct Iter<'a, K, V> {
    walk: Walk<'a, K, V>,
    bucket: Current<Reading<'a, K, V>, Entries<'a, K, V>>,
}

/// The iterator of [`BucketMap::iter_mut`](super::BucketMap::iter_mut). It is a write guard.
#[must_use = "iterators are lazy"]
pub struct IterMut<'a, K, V> {
    walk: Walk<'a, K, V>,
    bucket: Current<Writing<'a, K, V>, EntriesMut<'a, K, V>>,
    /// In debug builds, earlier buckets that items may be keeping locked.
    kept: Vec<Weak<Writing<'a, K, V>>>,
}

impl<'a, K, V> Iter<'a, K, V> {
    pub(super) fn new(walk: Walk<'a, K, V>) -> Self {
        Self { walk, bucket: None }
    }

    #[track_caller]
    fn lock_next(&mut self) -> Option<()> {
        self.bucket = None;
        let table = self.walk.read()?;
        if !table.is_empty() {
            // SAFETY: they are used only beside the guard.
            let entries = unsafe { table.entries() };
            self.bucket = Some((Rc::new(table), entries));
        }
        Some(())
    }
}

impl<'a, K, V> IterMut<'a, K, V> {
    pub(super) fn new(walk: Walk<'a, K, V>) -> Self {
        Self { walk, bucket: None, kept: Vec::new() }
    }

    #[track_caller]
    fn lock_next(&mut self) -> Option<()> {
        if let Some((table, _)) = self.bucket.take()
            && cfg!(debug_assertions)
        {
            self.kept.push(Rc::downgrade(&table));
        }
        if self.kept.len().is_power_of_two() {
            self.kept.retain(|table| table.strong_count() > 0);
        }
        let mut table = self.walk.write_beside(self.kept.len())?;
        if !table.is_empty() {
            // SAFETY: they are used only beside the guard, and nothing else touches the table.
            let entries = unsafe { table.entries() };
            self.bucket = Some((Rc::new(table), entries));
        }
        Some(())
    }
}

macro_rules! bucket_iterator {
    ($name:ident -> $item:ident) => {
        impl<'a, K, V> Iterator for $name<'a, K, V> {
            type Item = $item<'a, K, V>;

            #[inline]
            #[track_caller]
            fn next(&mut self) -> Option<Self::Item> {
                loop {
                    if let Some((table, entries)) = &mut self.bucket
                        && let Some(entry) = entries.next()
                    {
                        // SAFETY: the entry is from that guard's table, and is given out once.
                        return Some(unsafe { $item::new(NonNull::from(entry), Rc::clone(table)) });
                    }
                    self.lock_next()?;
                }
            }
        }

        impl<K, V> FusedIterator for $name<'_, K, V> {}

        impl<K, V> fmt::Debug for $name<'_, K, V> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

bucket_iterator!(Iter -> RefMulti);
bucket_iterator!(IterMut -> RefMutMulti);

/// The entries of a map that has been given up.
#[derive(Debug)]
pub struct IntoIter<K, V>(Flatten<vec::IntoIter<Table<K, V>>>);

impl<K, V> IntoIter<K, V> {
    pub(super) fn new(tables: Vec<Table<K, V>>) -> Self {
        Self(tables.into_iter().flatten())
    }
}

impl<K, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        self.0.next()
    }
}

impl<K, V> FusedIterator for IntoIter<K, V> {}
