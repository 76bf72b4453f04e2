//! References to entries, which keep their bucket locked.
//!
//! Each holds a pointer to an entry, together with the guard of its bucket. No entry is added,
//! removed or moved while that guard lives, and no two references that can write point to the same
//! entry.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::rc::Rc;

use super::bucket::{Reading, Table, Writing};
use super::hash::Mixed;

macro_rules! entry_guard {
    ($(#[$doc:meta])* $name:ident($guard:ty)) => {
        $(#[$doc])*
        pub struct $name<'a, K, V> {
            pub(super) entry: NonNull<(K, V)>,
            #[allow(dead_code, reason = "kept for its drop")]
            pub(super) guard: $guard,
        }

        // SAFETY: a shared reference gives only `&K` and `&V`, and never touches the guard.
        unsafe impl<K: Sync, V: Sync> Sync for $name<'_, K, V> {}

        impl<'a, K, V> $name<'a, K, V> {
            /// # Safety
            ///
            /// `entry` points into the table that `guard` locks. If this type gives mutable access,
            /// the pointer must be valid for writes, and no other reference to that entry may be in
            /// use.
            #[inline]
            pub(super) unsafe fn new(entry: NonNull<(K, V)>, guard: $guard) -> Self {
                Self { entry, guard }
            }

            /// The key.
            pub fn key(&self) -> &K {
                self.pair().0
            }

            /// The value.
            pub fn value(&self) -> &V {
                self.pair().1
            }

            /// The key and the value.
            #[inline]
            pub fn pair(&self) -> (&K, &V) {
                // SAFETY: the guard keeps the entry in place, and stops other threads from writing
                // to it.
                let (key, value) = unsafe { self.entry.as_ref() };
                (key, value)
            }
        }

        impl<K, V> Deref for $name<'_, K, V> {
            type Target = V;

            #[inline]
            fn deref(&self) -> &V {
                self.value()
            }
        }

        #[cfg(feature = "serde")]
        impl<K, V: serde_core::Serialize> serde_core::Serialize for $name<'_, K, V> {
            fn serialize<S: serde_core::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.value().serialize(serializer)
            }
        }

        impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for $name<'_, K, V> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_tuple(stringify!($name)).field(self.key()).field(self.value()).finish()
            }
        }
    };
    ($(#[$doc:meta])* mut $name:ident($guard:ty)) => {
        entry_guard!($(#[$doc])* $name($guard));

        impl<K, V> $name<'_, K, V> {
            /// The value, for writing.
            pub fn value_mut(&mut self) -> &mut V {
                self.pair_mut().1
            }

            /// The key, and the value for writing.
            #[inline]
            pub fn pair_mut(&mut self) -> (&K, &mut V) {
                // SAFETY: the guard keeps the entry in place, and nothing else refers to it.
                let (key, value) = unsafe { self.entry.as_mut() };
                (key, value)
            }
        }

        impl<K, V> DerefMut for $name<'_, K, V> {
            #[inline]
            fn deref_mut(&mut self) -> &mut V {
                self.value_mut()
            }
        }
    };
}

pub(super) use entry_guard;

entry_guard! {
    /// A read guard for one entry.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    Ref(Reading<'a, K, V>)
}

entry_guard! {
    /// A write guard for one entry.
    // Not `must_use`, as `map.entry(key).or_insert(value);` is a whole statement.
    mut RefMut(Writing<'a, K, V>)
}

entry_guard! {
    /// A read guard for one entry. It shares its bucket's lock with the iterator and the other
    /// items from that bucket, until all of them have released it.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    RefMulti(Rc<Reading<'a, K, V>>)
}

entry_guard! {
    /// A write guard for one entry, whose lock may be shared with guards for other entries.
    #[must_use = "the bucket is unlocked as soon as this is dropped"]
    mut RefMutMulti(Rc<Writing<'a, K, V>>)
}

impl<'a, K, V> Ref<'a, K, V> {
    #[inline]
    pub(super) fn find(
        locked: Reading<'a, K, V>,
        hash: Mixed,
        is_match: impl FnMut(&(K, V)) -> bool,
    ) -> Option<Self> {
        let entry = NonNull::from(locked.table.find(hash.in_table, is_match)?);
        // SAFETY: the entry was found in that table.
        Some(unsafe { Self::new(entry, locked) })
    }
}

impl<'a, K, V> RefMut<'a, K, V> {
    /// A guard for the entry that `select` returns, if any. `select` must return an entry of the
    /// table that it is given.
    #[inline]
    pub(super) fn select(
        mut locked: Writing<'a, K, V>,
        select: impl FnOnce(&mut Table<K, V>) -> Option<&mut (K, V)>,
    ) -> Option<Self> {
        let entry = NonNull::from(select(&mut locked.table)?);
        // SAFETY: the entry is borrowed from the locked table. No caller's `select` returns one
        // from elsewhere.
        Some(unsafe { Self::new(entry, locked) })
    }

    /// Turns this into a read guard, without letting a writer in between.
    pub fn downgrade(mut self) -> Ref<'a, K, V> {
        // `self.entry` is derived from a `&mut` to the entry, which claims exclusive access. After
        // the downgrade another reader may write to the value through interior mutability (a
        // `Mutex` or an atomic), and under Rust's aliasing rules that would invalidate
        // `self.entry`. The pointers that the table's iterator yields make no such claim. So take
        // the first of those, and give it this entry's address.
        // SAFETY: it is the same table, locked throughout. The first entry supplies only the
        // provenance, and the address is still that of this entry.
        unsafe {
            let entry = self
                .guard
                .entries()
                .next()
                .map_or(self.entry, |first| first.with_addr(self.entry.addr()));
            Ref::new(entry, self.guard.downgrade())
        }
    }
}

/// The result of a lookup that does not wait.
#[derive(Debug)]
#[must_use]
pub enum TryResult<R> {
    /// The key is there.
    Present(R),
    /// The key is not there.
    Absent,
    /// Its bucket is in use.
    Locked,
}

impl<R> TryResult<R> {
    /// `None` means that the bucket was locked, and `Some(None)` that the key is absent.
    pub(super) fn of(lookup: Option<Option<R>>) -> Self {
        lookup.map_or(Self::Locked, |found| found.map_or(Self::Absent, Self::Present))
    }

    /// Whether the key is there.
    pub fn is_present(&self) -> bool {
        matches!(self, Self::Present(_))
    }

    /// Whether the key is known not to be there.
    pub fn is_absent(&self) -> bool {
        matches!(self, Self::Absent)
    }

    /// Whether its bucket was in use.
    pub fn is_locked(&self) -> bool {
        matches!(self, Self::Locked)
    }

    /// The guard, if there is one.
    pub fn try_unwrap(self) -> Option<R> {
        if let Self::Present(guard) = self { Some(guard) } else { None }
    }

    /// The guard.
    ///
    /// # Panics
    ///
    /// If there is none.
    #[track_caller]
    pub fn unwrap(self) -> R {
        match self {
            Self::Present(guard) => guard,
            Self::Absent => panic!("the key is absent"),
            Self::Locked => panic!("the key's bucket is locked"),
        }
    }
}
