//! lock_api's types with a `new` that runs inside the model, not at compile time.

use std::fmt;
use std::mem::{self, ManuallyDrop};
use std::ops::{Deref, DerefMut};

use lock_api::{GetThreadId, RawCondvar, RawMutex, RawRwLock};

macro_rules! wrap_lock {
    ($name:ident<$($raw:ident $part:ident: $bound:ident),*>) => {
        /// Dereferences to lock_api's type of the same name.
        pub struct $name<$($part: $bound,)* T: ?Sized>(lock_api::$name<$($part,)* T>);

        impl<$($part: $bound + Default,)* T> $name<$($part,)* T> {
            pub fn new(value: T) -> Self {
                Self::from_raw($($part::default(),)* value)
            }

            pub fn from_raw($($raw: $part,)* value: T) -> Self {
                Self(lock_api::$name::from_raw($($raw,)* value))
            }

            pub fn into_inner(self) -> T {
                self.0.into_inner()
            }
        }

        impl<$($part: $bound + Default,)* T: Default> Default for $name<$($part,)* T> {
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<$($part: $bound + Default,)* T> From<T> for $name<$($part,)* T> {
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<$($part: $bound,)* T: ?Sized> Deref for $name<$($part,)* T> {
            type Target = lock_api::$name<$($part,)* T>;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }

        impl<$($part: $bound,)* T: ?Sized> DerefMut for $name<$($part,)* T> {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.0
            }
        }

        impl<$($part: $bound,)* T: fmt::Debug + ?Sized> fmt::Debug for $name<$($part,)* T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(formatter)
            }
        }
    };
}

wrap_lock!(RwLock<raw R: RawRwLock>);
wrap_lock!(Mutex<raw R: RawMutex>);
wrap_lock!(ReentrantMutex<raw R: RawMutex, thread_id G: GetThreadId>);

/// Dereferences to a [`lock_api::Condvar`].
pub struct Condvar<C>(lock_api::Condvar<C>);

impl<C: RawCondvar + Default> Condvar<C> {
    pub fn new() -> Self {
        const { assert!(size_of::<lock_api::Condvar<C>>() == size_of::<C>()) };
        // SAFETY: `lock_api::Condvar<C>` holds a `C` and nothing else. It has no `from_raw`, which
        // would make the transmute unnecessary.
        Self(unsafe { mem::transmute_copy(&ManuallyDrop::new(C::default())) })
    }
}

impl<C: RawCondvar + Default> Default for Condvar<C> {
    fn default() -> Self {
        Self::new()
    }
}

impl<C> Deref for Condvar<C> {
    type Target = lock_api::Condvar<C>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<C> fmt::Debug for Condvar<C> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Condvar").finish_non_exhaustive()
    }
}
