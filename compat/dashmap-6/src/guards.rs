//! The guards that lookups return. They wrap sync-kit's guards in order to be `Send`.

use std::fmt;
use std::ops::{Deref, DerefMut};

use sync_collections::map::{self, MappedRef, MappedRefMut, TryResult};
use sync_collections::set;

use crate::forward;

/// A read guard for one entry, from [`DashMap::get`](crate::DashMap::get). It dereferences to the
/// value.
///
/// The entry's whole bucket stays read-locked until the guard is dropped, so writers of other keys
/// may have to wait too. See [the locking rules](crate::DashMap#locking). The guard's own methods
/// never wait.
pub struct Ref<'a, K, V>(pub(crate) map::Ref<'a, K, V>);

/// A write guard for one entry, from [`DashMap::get_mut`](crate::DashMap::get_mut) or an
/// [`Entry`](crate::Entry). It dereferences to the value.
///
/// The entry's whole bucket stays write-locked until the guard is dropped, so readers and writers
/// of other keys may have to wait too. See [the locking rules](crate::DashMap#locking). The guard's
/// own methods never wait.
///
/// ```
/// use dashmap::DashMap;
///
/// let routes = DashMap::new();
/// routes.insert("north", vec![3, 1]);
///
/// let mut stops = routes.get_mut("north").unwrap();
/// stops.sort();
/// let first = stops.downgrade().map(|stops| &stops[0]);
/// assert_eq!(*first, 1);
/// ```
pub struct RefMut<'a, K, V>(pub(crate) map::RefMut<'a, K, V>);

/// A read guard for one key, from [`DashSet::get`](crate::DashSet::get). It dereferences to the
/// key.
///
/// The key's whole bucket stays read-locked until the guard is dropped. See [the locking
/// rules](crate::DashSet#locking).
pub struct KeyRef<'a, K>(pub(crate) set::Ref<'a, K>);

/// Implements `Send` for types that hold a guard of a `DashMap` or a `DashSet`.
macro_rules! send {
    ($(impl[$($bounds:tt)*] $type:ty;)*) => {$(
        // SAFETY: sync-kit's guards are not `Send` because they are counted in thread-locals of the
        // locking thread. Every map and set of this crate has been through `detach_all` in `wrap`,
        // or is a clone of one that has, so its guards are not counted there. The bounds cover what
        // the receiving thread can move out through the guard, and what it can share with the
        // sending thread after a `downgrade`.
        #[allow(unsafe_code)]
        unsafe impl<$($bounds)*> Send for $type {}
    )*};
}

pub(crate) use send;

send! {
    impl[K: Sync, V: Sync] Ref<'_, K, V>;
    impl[K: Sync, V: Send + Sync] RefMut<'_, K, V>;
    impl[K: Sync] KeyRef<'_, K>;
}

/// Applies `wrap` to the guard in `result`, if there is one.
pub(crate) fn wrap_result<A, B>(result: TryResult<A>, wrap: impl FnOnce(A) -> B) -> TryResult<B> {
    match result {
        TryResult::Present(guard) => TryResult::Present(wrap(guard)),
        TryResult::Absent => TryResult::Absent,
        TryResult::Locked => TryResult::Locked,
    }
}

macro_rules! guard_traits {
    ($name:ident<$($parameter:ident),*> -> $target:ident) => {
        impl<$($parameter),*> Deref for $name<'_, $($parameter),*> {
            type Target = $target;

            #[inline]
            fn deref(&self) -> &$target {
                &self.0
            }
        }

        impl<$($parameter: fmt::Debug),*> fmt::Debug for $name<'_, $($parameter),*> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(formatter)
            }
        }

        #[cfg(feature = "serde")]
        impl<$($parameter),*> serde_core::Serialize for $name<'_, $($parameter),*>
        where
            $target: serde_core::Serialize,
        {
            fn serialize<S: serde_core::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.0.serialize(serializer)
            }
        }
    };
}

guard_traits!(Ref<K, V> -> V);
guard_traits!(RefMut<K, V> -> V);
guard_traits!(KeyRef<K> -> K);

macro_rules! entry_methods {
    ($name:ident, $mapped:ident $(, $mutability:tt)?) => {
        impl<'a, K, V> $name<'a, K, V> {
            forward! {
                /// Returns the entry's key.
                fn key(&self) -> &K;
                /// Returns the entry's value.
                fn value(&self) -> &V;
                /// Returns the entry's key and value.
                fn pair(&self) -> (&K, &V);
            }

            /// Narrows the guard to the part of the value that `project` returns. The bucket stays
            /// locked.
            pub fn map<T: ?Sized>(
                self,
                project: impl FnOnce(&$($mutability)? V) -> &$($mutability)? T,
            ) -> $mapped<'a, K, V, T> {
                self.0.map(project)
            }

            /// Like [`map`](Self::map), but returns the original guard as the error if `project`
            /// returns `None`.
            pub fn try_map<T: ?Sized>(
                self,
                project: impl FnOnce(&$($mutability)? V) -> Option<&$($mutability)? T>,
            ) -> Result<$mapped<'a, K, V, T>, Self> {
                self.0.try_map(project).map_err(Self)
            }
        }
    };
}

entry_methods!(Ref, MappedRef);
entry_methods!(RefMut, MappedRefMut, mut);

impl<'a, K, V> RefMut<'a, K, V> {
    /// Returns a mutable reference to the value.
    #[inline]
    pub fn value_mut(&mut self) -> &mut V {
        self.0.value_mut()
    }

    /// Returns the key, and a mutable reference to the value.
    #[inline]
    pub fn pair_mut(&mut self) -> (&K, &mut V) {
        self.0.pair_mut()
    }

    /// Turns this into a read guard, without letting another writer in between. Other readers can
    /// then use the bucket.
    pub fn downgrade(self) -> Ref<'a, K, V> {
        Ref(self.0.downgrade())
    }
}

impl<K, V> DerefMut for RefMut<'_, K, V> {
    #[inline]
    fn deref_mut(&mut self) -> &mut V {
        &mut self.0
    }
}

impl<K> KeyRef<'_, K> {
    forward! {
        /// Returns the key that is stored in the set.
        fn key(&self) -> &K;
    }
}
