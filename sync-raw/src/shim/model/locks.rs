//! lock_api's types with a `new` that runs inside the model, not at compile time.

use std::fmt;
use std::ops::{Deref, DerefMut};

use lock_api::RawMutex;

/// Dereferences to a [`lock_api::Mutex`].
pub struct Mutex<R, T: ?Sized>(lock_api::Mutex<R, T>);

impl<R: RawMutex + Default, T> Mutex<R, T> {
    pub fn new(value: T) -> Self {
        Self::from_raw(R::default(), value)
    }

    pub fn from_raw(raw: R, value: T) -> Self {
        Self(lock_api::Mutex::from_raw(raw, value))
    }

    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<R: RawMutex + Default, T: Default> Default for Mutex<R, T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<R, T: ?Sized> Deref for Mutex<R, T> {
    type Target = lock_api::Mutex<R, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<R, T: ?Sized> DerefMut for Mutex<R, T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl<R: RawMutex, T: fmt::Debug + ?Sized> fmt::Debug for Mutex<R, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
