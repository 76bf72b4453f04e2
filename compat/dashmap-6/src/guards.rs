//! The guards of lookups. They differ from sync-kit's in being `Send`.

use std::fmt;
use std::ops::{Deref, DerefMut};

use sync_collections::map::{self, MappedRef, MappedRefMut, TryResult};
use sync_collections::set;

use crate::forward;

/// A read guard for one entry.
pub struct Ref<'a, K, V>(pub(crate) map::Ref<'a, K, V>);

/// A write guard for one entry.
pub struct RefMut<'a, K, V>(pub(crate) map::RefMut<'a, K, V>);

/// A read guard for one key.
pub struct KeyRef<'a, K>(pub(crate) set::Ref<'a, K>);

/// Makes types `Send` that hold a guard of a `DashMap` or a `DashSet`.
macro_rules! send {
    ($(impl[$($bounds:tt)*] $type:ty;)*) => {$(
        // SAFETY: every map and set of this package comes from a `wrap`, or is a clone of one that does, so its guards are in
        // no thread's records. The bounds cover what the other thread can move, and what it can share with this one after a `downgrade`.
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

/// The same result, with what `wrap` makes of its guard.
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
                fn key(&self) -> &K;
                fn value(&self) -> &V;
                fn pair(&self) -> (&K, &V);
            }

            /// A guard for the part of the value that `pick` returns.
            pub fn map<T: ?Sized>(
                self,
                pick: impl FnOnce(&$($mutability)? V) -> &$($mutability)? T,
            ) -> $mapped<'a, K, V, T> {
                self.0.map(pick)
            }

            /// Like [`map`](Self::map), but gives this guard back if `pick` finds nothing.
            pub fn try_map<T: ?Sized>(
                self,
                pick: impl FnOnce(&$($mutability)? V) -> Option<&$($mutability)? T>,
            ) -> Result<$mapped<'a, K, V, T>, Self> {
                self.0.try_map(pick).map_err(Self)
            }
        }
    };
}

entry_methods!(Ref, MappedRef);
entry_methods!(RefMut, MappedRefMut, mut);

impl<'a, K, V> RefMut<'a, K, V> {
    /// The value, for writing.
    #[inline]
    pub fn value_mut(&mut self) -> &mut V {
        self.0.value_mut()
    }

    /// The key, and the value for writing.
    #[inline]
    pub fn pair_mut(&mut self) -> (&K, &mut V) {
        self.0.pair_mut()
    }

    /// Keeps reading the entry, with no writer in between.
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
        fn key(&self) -> &K;
    }
}
