//! References to a part of an entry's value, which keep its bucket locked.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use super::bucket::{Reading, Writing};
use super::{Ref, RefMut};

macro_rules! mapped_guard {
    ($(#[$doc:meta])* $name:ident, $whole:ident, $guard:ident, $as_ref:ident $(, $mutability:tt)?) => {
        $(#[$doc])*
        #[must_use = "the bucket is unlocked as soon as this is dropped"]
        pub struct $name<'a, K, V, T: ?Sized = V> {
            key: NonNull<K>,
            part: NonNull<T>,
            guard: $guard<'a, K, V>,
            marker: PhantomData<&'a $($mutability)? T>,
        }

        // SAFETY: a shared reference gives only `&K` and `&T`, and never touches the guard.
        unsafe impl<K: Sync, V, T: Sync + ?Sized> Sync for $name<'_, K, V, T> {}

        impl<'a, K, V> $whole<'a, K, V> {
            /// A guard for the part of the value that `pick` returns.
            pub fn map<T: ?Sized>(
                self,
                pick: impl FnOnce(&$($mutability)? V) -> &$($mutability)? T,
            ) -> $name<'a, K, V, T> {
                self.try_map(|value| Some(pick(value))).unwrap_or_else(|_| unreachable!())
            }

            /// Like [`map`](Self::map), but gives this guard back if `pick` finds nothing.
            pub fn try_map<T: ?Sized>(
                $($mutability)? self,
                pick: impl FnOnce(&$($mutability)? V) -> Option<&$($mutability)? T>,
            ) -> Result<$name<'a, K, V, T>, Self> {
                // SAFETY: the guard keeps the entry in place. A read guard makes only a shared
                // reference here, and a write guard has exclusive access.
                let (key, value) = unsafe { self.entry.$as_ref() };
                let Some(part) = pick(value) else { return Err(self) };
                let (key, part) = (NonNull::from(&*key), NonNull::from(part));
                Ok($name { key, part, guard: self.guard, marker: PhantomData })
            }
        }

        impl<'a, K, V, T: ?Sized> $name<'a, K, V, T> {
            /// A guard for a part of this part.
            pub fn map<U: ?Sized>(
                self,
                pick: impl FnOnce(&$($mutability)? T) -> &$($mutability)? U,
            ) -> $name<'a, K, V, U> {
                self.try_map(|part| Some(pick(part))).unwrap_or_else(|_| unreachable!())
            }

            /// Like [`map`](Self::map), but gives this guard back if `pick` finds nothing.
            pub fn try_map<U: ?Sized>(
                $($mutability)? self,
                pick: impl FnOnce(&$($mutability)? T) -> Option<&$($mutability)? U>,
            ) -> Result<$name<'a, K, V, U>, Self> {
                // SAFETY: the guard keeps the entry in place. A read guard makes only a shared
                // reference here, and a write guard has exclusive access.
                let Some(part) = pick(unsafe { self.part.$as_ref() }) else { return Err(self) };
                let part = NonNull::from(part);
                Ok($name { key: self.key, part, guard: self.guard, marker: PhantomData })
            }

            /// The key.
            pub fn key(&self) -> &K {
                self.pair().0
            }

            /// The part of the value.
            pub fn value(&self) -> &T {
                self.pair().1
            }

            /// The key and the part of the value.
            pub fn pair(&self) -> (&K, &T) {
                // SAFETY: both point into an entry that the guard keeps in place, and that no other
                // thread can write to.
                unsafe { (self.key.as_ref(), self.part.as_ref()) }
            }
        }

        impl<K, V, T: ?Sized> Deref for $name<'_, K, V, T> {
            type Target = T;

            fn deref(&self) -> &T {
                self.value()
            }
        }

        #[cfg(feature = "serde")]
        impl<K, V, T: serde_core::Serialize + ?Sized> serde_core::Serialize for $name<'_, K, V, T> {
            fn serialize<S: serde_core::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.value().serialize(serializer)
            }
        }

        impl<K: fmt::Debug, V, T: fmt::Debug + ?Sized> fmt::Debug for $name<'_, K, V, T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_tuple(stringify!($name)).field(self.key()).field(&self.value()).finish()
            }
        }
    };
}

mapped_guard! {
    /// A read guard for a part of one value, from [`Ref::map`].
    MappedRef, Ref, Reading, as_ref
}

mapped_guard! {
    /// A write guard for a part of one value, from [`RefMut::map`].
    MappedRefMut, RefMut, Writing, as_mut, mut
}

impl<K, V, T: fmt::Display + ?Sized> fmt::Display for MappedRef<'_, K, V, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(formatter)
    }
}

impl<K, V, T: AsRef<U> + ?Sized, U: ?Sized> AsRef<U> for MappedRef<'_, K, V, T> {
    fn as_ref(&self) -> &U {
        self.value().as_ref()
    }
}

impl<K, V, T: ?Sized> MappedRefMut<'_, K, V, T> {
    /// The part of the value, for writing.
    pub fn value_mut(&mut self) -> &mut T {
        self.pair_mut().1
    }

    /// The key, and the part of the value for writing.
    pub fn pair_mut(&mut self) -> (&K, &mut T) {
        // SAFETY: as in `pair`, and nothing else refers to the part.
        unsafe { (self.key.as_ref(), self.part.as_mut()) }
    }
}

impl<K, V, T: ?Sized> DerefMut for MappedRefMut<'_, K, V, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.value_mut()
    }
}
